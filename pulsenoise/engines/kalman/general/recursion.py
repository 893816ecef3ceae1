"""A Cholesky factor as a recursion over steps in time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit import inline
from ...schedule import Floats, Integers


class Recursion(NamedTuple):
    """A filter fills the last six; `substitution` then applies the factor.

    Its state is x, y, the excess if there are exposures, the slots, and the offsets of visits.
    Kernels take it as a plain tuple, which numba recognises much sooner.
    """

    n_real: int
    n_complex: int
    bounds: Integers
    gap: Floats
    exposed: Floats
    row: Integers
    opens: NDArray[np.bool_]
    n_slots: int
    slot: Integers
    length: Floats
    """Those from ``bounds`` on are `Steps`."""
    channel: Integers
    """The channel of the step's visit; empty if there are no visits."""
    offset_gain: Floats
    """How much of that channel's offset the observation sees."""
    fresh: Floats
    """The offset's variance where a visit begins, and zero elsewhere."""
    delayed: bool
    """Whether the slots form a queue, as in `bands`. Each step then puts its excess into the slot
    that was observed last."""
    change: Floats
    """Re E for x₁ and −Im E for x₂."""
    rise: Floats
    """The rise's weights on x. It is the same array as ``change`` unless a term is integrated."""
    excess: Floats
    gain: Floats
    """The state's covariance with the whitened innovation; without data, with the signal. These
    four have `WIDTH` spare rows, since whole vectors are stored in them."""
    deviation: Floats
    """By observation: the innovation's standard deviation, or without data the prediction's."""
    weight: Floats
    """By observation: 1/deviation, or zero where it is missing or redundant."""


@inline
def renewed(p: Recursion, n: int) -> int:
    """The added state that starts anew after a step, or −1 if none does."""
    if p.delayed:
        return (p.slot[n] or p.n_slots) - 1
    if p.opens[n]:
        return p.slot[n]
    return p.n_slots + p.channel[n] if p.channel.size and p.fresh[n] else -1


@inline
def observed(p: Recursion, n: int) -> tuple[int, float, int, float]:
    """The added states that an observation sees, each with its weight: a slot and an offset."""
    slot, per_length, offset, gain = 0, 0.0, 0, 0.0
    if p.n_slots and p.length[n] > 0.0:
        slot, per_length = p.slot[n], 1.0 / p.length[n]
    if p.channel.size:
        offset, gain = p.n_slots + p.channel[n], p.offset_gain[n]
    return slot, per_length, offset, gain
