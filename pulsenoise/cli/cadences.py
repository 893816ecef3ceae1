"""Read ``--cadence``. The text is parsed, never evaluated."""

from __future__ import annotations

import ast
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import xarray as xr

EXAMPLE = "seasonal(n_epochs=500)"


@dataclass(frozen=True)
class Cadence:
    """A call of a function of `pulsenoise.cadence`, waiting for its seed."""

    function: Callable[..., xr.Dataset]
    arguments: dict[str, Any]

    @property
    def needs_seed(self) -> bool:
        random = "rng" in inspect.signature(self.function).parameters
        return random and self.arguments.get("rng") is None

    @property
    def source(self) -> str | None:
        """The file that it reads."""
        return str(self.arguments["path"]) if "path" in self.arguments else None

    def make(self, seed: int | None) -> xr.Dataset:
        return self.function(**(self.arguments | ({"rng": seed} if self.needs_seed else {})))


def parse_cadence(text: str) -> Cadence:
    from .. import cadence

    try:
        call = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(
            f"{text!r:.200} cannot be read; write it like {EXAMPLE}, with file names in quotes."
        ) from None
    if not isinstance(call, ast.Call):
        call = ast.Call(call, [], [])
    owner, _, name = ast.unparse(call.func).rpartition(".")
    # A catalogue has timestamps for each of many objects, and so is no single cadence.
    names = [one for one in cadence.__all__ if not one.startswith("catalog")]
    if name not in names or owner not in ("", "cadence", "pn.cadence", "pulsenoise.cadence"):
        raise ValueError(
            f"{ast.unparse(call.func)!r:.80} is not a cadence; choose from {', '.join(names)}."
        )
    function = getattr(cadence, name)
    signature = inspect.signature(function)
    values = [_value(node) for node in call.args]
    named = {str(keyword.arg): _value(keyword.value) for keyword in call.keywords}
    if len(named) < len(call.keywords):
        raise ValueError(f"{text!r:.200} repeats an argument; give each once.")
    try:
        bound = signature.bind(*values, **named)
    except TypeError as error:
        raise ValueError(f"{name}: {error}; it takes {', '.join(signature.parameters)}.") from None
    return Cadence(function, dict(bound.arguments))


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=str() | bool() | None as value):
            return value
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_value(item) for item in items]
        case ast.Dict(keys=keys, values=values) if all(isinstance(k, ast.Constant) for k in keys):
            return {_value(k): _value(v) for k, v in zip(keys, values, strict=True) if k}
    return _number(node)


def _number(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=int() | float() as value):
            return value
        case ast.Attribute(value=ast.Name(id="u"), attr=name):
            from astropy.units import Unit

            return Unit(name)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _number(operand) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return _number(left) * _number(right)
        case ast.BinOp(left=left, op=ast.Div(), right=right) if (divisor := _number(right)) != 0:
            return _number(left) / divisor
    raise ValueError(
        f"{ast.unparse(node)!r:.80} is not understood; use numbers, quoted strings, lists, dicts, "
        "and units as in 30*u.s."
    )
