"""What every model can answer, and the two models that its arithmetic makes."""

from __future__ import annotations

import functools
import numbers
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..engines.sampling.pulses import Scales
from ..engines.schedule import Floats
from .caching import cached_property
from .mixture import Mixture
from .parameters import (
    LEVEL,
    SIGMA,
    Number,
    Spec,
    Visitor,
    as_quantity,
    checked,
    is_quantity,
    parameter,
)
from .recipe import Recipe, Trend
from .scaling import Scalable
from .terms import Values, stack_terms

INTERFACE = (
    *("recipe", "trend", "tables", "scaled_pulses", "second_order"),
    *("leaves", "full_name", "with_values", "default_free"),
    *("parts", "band_noises", "white_sigmas", "white_variance"),
    *("has_units", "signal_unit", "on_clock"),
)
"""What the simulator and the fits ask of a model, beyond what users do: how to draw it, how to
move its parameters, and its units. These are not public."""


class ScaledPulses(NamedTuple):
    """Pulse noise for many sets of parameters: each is ``level`` plus one train, scaled."""

    model: Model
    """That train of pulses, with no constant added or taken off."""
    handled: np.ndarray
    """The sets that this describes."""
    scales: Scales
    level: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Model(Scalable):
    """The base class of all models: immutable, comparable, picklable, and added with ``+``.

    Parameters are plain numbers in the units of the data, or Quantities. With Quantities, the
    methods take and return Quantities.

    ``2 * model`` is the model of twice the signal, mean included, and ``model + 20`` that of the
    signal plus 20. Where no ``mean`` can take the 20, it becomes ``WhiteNoise(sigma=0, mean=20)``.
    """

    # NumPy's numbers then leave `number * model` to the model.
    __array_ufunc__ = None

    # A new Gaussian model needs only its parameters, `mean` among them, and either `_mixture` or,
    # to be quick in fits and catalogues, `_accepts` and `_mixtures`. Members with an underscore
    # stay inside this folder. The rest of the package uses the public ones and those in
    # `INTERFACE`, on a model of plain numbers, as `in_units` returns.

    _free: ClassVar[tuple[str, ...]] = ()
    """The parameters that a fit frees unless told otherwise."""

    @cached_property
    def recipe(self) -> Recipe:
        return Recipe(self._mixture)

    def scaled_pulses(self, values: Mapping[str, Floats]) -> ScaledPulses | None:
        """As `tables`, for pulses. None if varying these parameters does more than scale them."""
        return None

    def second_order(self) -> Model:
        """A model with the same parameter names, mean and covariance that is quick to rebuild."""
        return self

    def parts(self) -> dict[str, Model]:
        """The terms of a sum, or else the model itself, by the prefix of their parameters."""
        return {"": self}

    def band_noises(self) -> dict[str, Model]:
        """The process of each band that has its own, which the other members leave out."""
        return {}

    def default_free(self) -> tuple[str, ...]:
        return self._free

    @property
    def parameters(self) -> dict[str, Any]:
        """Every parameter by its full name, such as ``"1.sigma"`` in a sum."""
        return {name: value for name, (_, value) in self.leaves().items()}

    def replace(self, changes: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """A copy with some of its `parameters` changed. Any unique ending of a name will do."""
        wanted = {**(changes or {}), **named}
        return self.with_values(
            {self.full_name(k, "replace"): value for k, value in wanted.items()}
        )

    def mixture(self) -> Mixture:
        """The terms behind the Gaussian sampler and the likelihood, in the model's own units."""
        return self._plain._mixture

    def __add__(self, other: Model | Number) -> Model:
        if isinstance(other, Model):
            return Sum(self, other)
        if not (isinstance(other, numbers.Real | str) or is_quantity(other)):
            return NotImplemented
        constant = checked("The constant", other, LEVEL)
        if constant == 0:
            return self
        try:
            shifted = self._shifted(constant)
        except (TypeError, ValueError):
            raise ValueError(
                f"{constant} cannot be added to {self!r:.120}; give both in units of one kind."
            ) from None
        return Sum(self, WhiteNoise(0.0, constant)) if shifted is None else shifted

    def __radd__(self, other: Number) -> Model:
        return self.__add__(other)

    def __sub__(self, other: Model | Number) -> Model:
        return self.__add__(-as_quantity(other))

    def __rsub__(self, other: Number) -> Model:
        return (-self).__add__(other)

    def __mul__(self, factor: float) -> Self:
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        number = checked("The factor", factor, Spec())
        scaled = self._rescaled(abs(number), roles=("amplitude", "level"))
        return scaled._mirrored() if number < 0 else scaled

    def __rmul__(self, factor: float) -> Self:
        return self.__mul__(factor)

    def __truediv__(self, divisor: float) -> Self:
        return self * (1 / float(divisor)) if isinstance(divisor, numbers.Real) else NotImplemented

    def __neg__(self) -> Self:
        return self * -1

    def _mirrored(self) -> Self:
        """The model of −x."""
        odd = {name: 0 - v for name, v in self.parameters.items() if name in ("mean", "skewness")}
        return self.with_values(odd)

    def _shifted(self, constant: Number) -> Self | None:
        """The model of x + constant, if a parameter can take the constant."""
        if "mean" not in self._specs():
            return None
        return self.with_values({"mean": self.mean + constant})


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Sum(Model):
    """Independent models added together, as made by ``a + b``.

    The parameters of its parts are named ``"0.sigma"``, ``"1.sigma"`` and so on.
    """

    models: tuple[Model, ...]

    def __init__(self, *models: Model) -> None:
        parts: list[Model] = []
        for model in models:
            require_model(model, "Sum")
            parts += model.models if isinstance(model, Sum) else [model]
        if len(parts) < 2:
            raise ValueError("A Sum needs two models or more.")
        self.__dict__["models"] = tuple(parts)
        self.__post_init__()

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.models))

    def _map(self, visit: Visitor, prefix: str = "") -> Self:
        parts = [model._map(visit, f"{prefix}{i}.") for i, model in enumerate(self.models)]
        return self if all(map(operator.is_, parts, self.models)) else type(self)(*parts)

    def parts(self) -> dict[str, Model]:
        return {f"{i}.": model for i, model in enumerate(self.models)}

    def white_sigmas(self) -> tuple[str, ...]:
        return tuple(i + name for i, part in self.parts().items() for name in part.white_sigmas())

    def _mirrored(self) -> Self:
        return type(self)(*(model._mirrored() for model in self.models))

    def _shifted(self, constant: Number) -> Self | None:
        for i, model in enumerate(self.models):
            if (shifted := model._shifted(constant)) is not None:
                return type(self)(*self.models[:i], shifted, *self.models[i + 1 :])
        return None

    def _total(self, part: Callable[[Model], Any]) -> Any:
        return functools.reduce(operator.add, map(part, self.models))

    @cached_property
    def _mixture(self) -> Mixture:
        return self._total(lambda model: model._mixture)

    def _share_out(self, values: Values) -> Iterator[tuple[Model, Values]]:
        """Each part, with the values of its parameters under its own names for them."""
        for i, model in enumerate(self.models):
            yield model, {name: values[f"{i}.{name}"] for name in model._ranges[0]}

    def _accepts(self, values: Values) -> np.ndarray | bool:
        parts = [model._accepts(own) for model, own in self._share_out(values)]
        return not any(part is False for part in parts) and functools.reduce(operator.and_, parts)

    def _mixtures(self, values: Values) -> Floats:
        return np.concatenate(
            [model._mixtures(own) for model, own in self._share_out(values)], axis=2
        )

    @property
    def _exact(self) -> Mixture:
        return self._total(lambda model: model._exact)

    @cached_property
    def recipe(self) -> Recipe:
        return self._total(lambda model: model.recipe)

    @property
    def trend(self) -> Trend:
        return self._total(lambda model: model.trend)

    def _cumulant(self, order: int) -> float:
        return self._total(lambda model: model._cumulant(order))

    def _psd(self, frequency: Floats) -> Floats:
        return self._total(lambda model: model._psd(frequency))

    def _autocovariance(self, lag: Floats) -> Floats:
        return self._total(lambda model: model._autocovariance(lag))

    def _structure_function(self, lag: Floats) -> Floats:
        return self._total(lambda model: model._structure_function(lag))

    def second_order(self) -> Model:
        return Sum(*(model.second_order() for model in self.models))

    def default_free(self) -> tuple[str, ...]:
        return tuple(
            f"{i}.{n}" for i, model in enumerate(self.models) for n in model.default_free()
        )


@dataclass(frozen=True, eq=False, repr=False)
class WhiteNoise(Model):
    """Gaussian noise that is independent from one observation to the next.

    That holds at a repeated time too, and an exposure does not average it down. It belongs to the
    observations, as measurement errors do, so its level in a periodogram depends on the sampling:
    2 sigma² Δt for a mean spacing Δt. `psd` knows no sampling, and leaves it out.

    Parameters
    ----------
    sigma, mean : float or Quantity
        The standard deviation and mean of each observation.

    Examples
    --------
    >>> WhiteNoise(sigma=2).autocovariance([0, 0.001]).tolist()
    [4.0, 0.0]
    """

    sigma: Number = parameter(SIGMA, 1.0)
    mean: Number = parameter(LEVEL, 0.0)  # type: ignore[misc]

    def _accepts(self, values: Values) -> bool:
        return True

    def _mixtures(self, values: Values) -> Floats:
        return stack_terms(values["sigma"][:, :0], 0.0)

    @cached_property
    def recipe(self) -> Recipe:
        return Recipe(white=self.sigma**2)

    def white_sigmas(self) -> tuple[str, ...]:
        return ("sigma",)

    def default_free(self) -> tuple[str, ...]:
        # With no scatter it is the constant that `model + 20` adds.
        return ("sigma",) if self.sigma != 0 else ()

    def _cumulant(self, order: int) -> float:
        return float({1: self.mean, 2: self.sigma**2}.get(order, 0.0))

    def _autocovariance(self, lag: Floats) -> Floats:
        return np.where(lag == 0, self.sigma**2, 0.0)

    def _structure_function(self, lag: Floats) -> Floats:
        return np.where(lag == 0, 0.0, 2 * self.sigma**2)


def require_model(model: Any, user: str = "", name: str = "model") -> None:
    """Check an argument. ``user`` names a combination, which can hold only single-band models."""
    if not isinstance(model, Model):
        hint = "give one such as PowerLaw(...)"
        if isinstance(model, str):
            hint = "pulsenoise.parse_model reads one from text"
        for fitted in {"model_", "null_"} & set(getattr(model, "__dict__", ())):
            hint = f"a fit's noise and mean terms cannot be used here, so give its {fitted}"
        raise TypeError(f"{name}={model!r:.80} is not a model; {hint}.")
    if user and hasattr(model, "bands"):
        raise ValueError(f"{user} cannot hold a Multiband model; put Multiband outermost.")
