"""Survey files in, and Datasets out."""

from .destination import atomic_path, check_destination
from .optional import require
from .reading import read
from .summary import describe_columns
from .writing import write

__all__ = ["atomic_path", "check_destination", "describe_columns", "read", "require", "write"]
