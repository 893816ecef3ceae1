"""Turn the ``rng=`` argument into one integer, and that integer into independent streams."""

from __future__ import annotations

import hashlib
import secrets
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

RandomState: TypeAlias = "int | str | np.random.SeedSequence | np.random.Generator | None"


@dataclass(frozen=True)
class Seed:
    """The integer that reproduces a call, and the path to one use of randomness inside it."""

    entropy: int
    path: str = ""

    @classmethod
    def from_rng(cls, rng: RandomState | Seed) -> Seed:
        """Reduce any accepted ``rng`` to an integer. A Generator advances, as it does in NumPy."""
        if isinstance(rng, Seed):
            return rng
        if rng is None:
            return cls(secrets.randbits(128))
        if isinstance(rng, str) and rng.isdecimal():
            return cls(int(rng))
        if isinstance(rng, int | np.integer) and not isinstance(rng, bool):
            if rng < 0:
                raise ValueError(f"rng={rng} is negative; give a seed of 0 or more.")
            return cls(int(rng))
        if isinstance(rng, np.random.Generator):
            return cls(int.from_bytes(rng.bytes(16), "little"))
        if isinstance(rng, np.random.SeedSequence):
            if isinstance(rng.entropy, int) and not rng.spawn_key:
                return cls(rng.entropy)
            return cls(int.from_bytes(rng.generate_state(4).astype("<u4").tobytes(), "little"))
        raise TypeError(
            f"rng={rng!r} is not a seed; give an integer, a numpy SeedSequence or Generator, "
            "or None."
        )

    @property
    def label(self) -> str:
        """What ``attrs["seed"]`` records. It is valid as ``rng=``."""
        return str(self.entropy)

    def child(self, purpose: str | int) -> Seed:
        """An independent seed for one named use."""
        return Seed(self.entropy, f"{self.path}/{purpose}")

    def key(self) -> NDArray[np.uint64]:
        """Two words from which the kernels derive one stream for each series."""
        return np.frombuffer(self._digest(), "<u8").astype(np.uint64)

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(int.from_bytes(self._digest(), "little"))

    def _digest(self) -> bytes:
        return hashlib.blake2b(f"{self.entropy}{self.path}".encode(), digest_size=16).digest()
