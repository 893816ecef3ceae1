"""Packages that only some features need."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import an optional package, or say how to install it.

    Parameters
    ----------
    module : str
        The module to import, such as ``"dask.array"``.
    extra : {"dask", "zarr", "parquet", "excel"}
        The extra of pulsenoise that provides it.

    Returns
    -------
    module
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, which could not be imported ({error}); "
            f'install it with `pip install ".[{extra}]"` from a checkout of pulsenoise',
            name=module,
        ) from error
