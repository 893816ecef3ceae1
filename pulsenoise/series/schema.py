"""The version of the Dataset format, and the attributes that every Dataset shares."""

from __future__ import annotations

from collections.abc import Container, Mapping
from typing import Any

from .._version import __version__

FORMAT_VERSION = 2
VERSIONS = {"pulsenoise_version": __version__, "format_version": FORMAT_VERSION}
"""The attributes that every result of a simulation ends with."""
# Version 1 gave these names no meaning, so its readers would pass over them in silence.
_NEW_IN_VERSION_2 = ("instrument", "detected")


def check_format_version(attrs: Mapping[Any, Any], name: str) -> None:
    """Refuse data that a later release wrote in a form that this one might misread."""
    version = attrs.get("format_version", FORMAT_VERSION)
    if not str(version).removesuffix(".0").isdecimal():
        if "pulsenoise_version" in attrs:
            raise ValueError(f"{name} has format_version {version!r}, which is not a whole number")
    elif float(version) > FORMAT_VERSION:
        raise ValueError(
            f"{name} has format_version {version}, but pulsenoise {__version__} reads only up to "
            f"{FORMAT_VERSION}; upgrade pulsenoise"
        )


def version_to_write(attrs: Mapping[Any, Any], labels: Container[Any]) -> Any:
    """The version that data state, unless they have since gained what that version lacks."""
    version = attrs.get("format_version", FORMAT_VERSION)
    outgrown = version == 1 and any(label in labels for label in _NEW_IN_VERSION_2)
    return FORMAT_VERSION if outgrown else version


def unit_attrs(unit: str | None) -> dict[str, str]:
    return {} if unit is None else {"units": unit}
