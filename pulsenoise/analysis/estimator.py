"""scikit-learn's estimator contract, without depending on scikit-learn."""

from __future__ import annotations

import inspect
from typing import Any, Self


class Estimator:
    """The constructor only stores, ``fit`` returns self, and results end in an underscore."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments. Models are values, so ``deep`` has nothing to descend to."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        known = self.get_params()
        for name in params.keys() - known.keys():
            raise ValueError(
                f"{name!r} is not a parameter of {type(self).__name__}; choose from {list(known)}."
            )
        vars(self).update(params)
        return self

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        changed = (
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(defaults[name].default)
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    def __getattr__(self, name: str) -> Any:
        fitted = any(key.endswith("_") for key in vars(self))
        if name.endswith("_") and not name.startswith("_") and not fitted:
            raise AttributeError(f"{name} is a result; call fit(data) first.")
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}.")
