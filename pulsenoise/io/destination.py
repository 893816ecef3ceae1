"""Where output goes: early checks, and files that appear whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..notes import Note, Spelling
from .optional import require
from .source import is_zarr_store, local_path

FORMATS = {
    ".nc": "netcdf",
    ".nc4": "netcdf",
    ".zarr": "zarr",
    ".csv": "csv",
    ".csv.gz": "csv",
    ".ecsv": "ecsv",
    ".fits": "fits",
    ".fit": "fits",
    ".parquet": "parquet",
    ".pq": "parquet",
}
_PICTURES_AND_REPORTS = {
    ".png", ".pdf", ".svg", ".svgz", ".jpg", ".jpeg", ".eps", ".ps", ".pgf", ".tif", ".tiff",
    ".webp", ".gif", ".html", ".htm", ".json",
}  # fmt: skip


def format_by_suffix(path: str | os.PathLike[str] | None) -> str | None:
    return next((kind for end, kind in FORMATS.items() if str(path).lower().endswith(end)), None)


def format_of(path: Path) -> str:
    """The format that a suffix asks for. Raises if there is none, or its package is missing."""
    found = format_by_suffix(path)
    if found is None:
        raise ValueError(
            f"cannot tell a format from the name {path.name!r}; end it in {', '.join(FORMATS)}"
        )
    if found in ("zarr", "parquet"):
        require("zarr" if found == "zarr" else "pyarrow", found)
    return found


def check_destination(path: str | os.PathLike[str], *, overwrite: bool) -> None:
    """Raise now whatever error writing to ``path`` would raise after long work.

    Parameters
    ----------
    path : path-like
        A name that `write` takes, or that of a picture or a report (.png, .pdf, .html, ...).
    overwrite : bool
        Whether an existing file may be replaced.
    """
    target = local_path(path)
    _check_place(target, overwrite)
    if target.suffix.lower() not in _PICTURES_AND_REPORTS:
        format_of(target)


def _check_place(path: Path, overwrite: bool) -> None:
    real = path.resolve()
    if real.is_dir() and any(real.iterdir()) and not is_zarr_store(real):
        raise IsADirectoryError(
            f"{path} is a folder and not a zarr store, so it is never replaced; choose another name"
        )
    if real.exists() and not overwrite:
        raise FileExistsError(
            Note(
                "file_exists",
                "{path} exists; to replace it pass {option}",
                path=str(path),
                option=Spelling("overwrite=True", "--overwrite"),
            )
        )
    if real.exists() and not (real.is_file() or real.is_dir()):
        raise ValueError(f"{path} is not an ordinary file, so it is never replaced; name a file")
    if not real.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {real.parent}; create it")
    if not os.access(real.parent, os.W_OK | os.X_OK):
        raise PermissionError(f"cannot write {path}: the folder {real.parent} is not writable")


@contextmanager
def atomic_path(path: str | os.PathLike[str], *, overwrite: bool) -> Iterator[Path]:
    """Give a temporary path to write, and move the result to ``path`` if all goes well.

    Parameters
    ----------
    path : path-like
    overwrite : bool
        Whether an existing file, or zarr store, may be replaced.

    Yields
    ------
    pathlib.Path
        It does not exist yet, and has the same name as ``path``.
    """
    target = local_path(path)
    _check_place(target, overwrite)
    real = target.resolve()
    # Beside the target, because a rename is atomic only within one file system.
    folder = Path(tempfile.mkdtemp(prefix=".pulsenoise-", dir=real.parent))
    try:
        (folder / "new").mkdir()
        draft = folder / "new" / target.name
        yield draft
        _check_place(target, overwrite)
        if real.exists() and (real.is_dir() or draft.is_dir()):
            _swap(draft, real, folder / "old")
        else:
            os.replace(draft, real)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _swap(draft: Path, target: Path, aside: Path) -> None:
    """No rename replaces a folder that has contents, so the old one steps aside first."""
    try:
        os.replace(target, aside)
        os.replace(draft, target)
    finally:
        if aside.exists() and not target.exists():
            os.replace(aside, target)
