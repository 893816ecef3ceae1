"""From a path to bytes and text: size limits, compression, format and encoding."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
from pathlib import Path
from typing import Any

from ..notes import Note, Spelling
from ..tables.questions import option

MAX_BYTES = 10**9

_MAGIC = {
    b"SIMPLE  =": "fits",
    b"PAR1": "parquet",
    b"\x89HDF\r\n\x1a\n": "netcdf",
    b"CDF\x01": "netcdf3",
    b"CDF\x02": "netcdf3",
    b"CDF\x05": "netcdf5",
    b"PK\x03\x04": "zip",
}
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\x00": lzma}
_REFUSED = {
    b"SQLite format 3": Note(
        "sqlite",
        "an SQLite database; for a schedule use {call}",
        call=Spelling(
            "pulsenoise.cadence.from_opsim",
            "simulate --cadence \"from_opsim('FILE', ra=..., dec=...)\"",
        ),
    ),
    b"\xd0\xcf\x11\xe0": "an old Excel workbook; save it as .xlsx or CSV",
    b"\x93NUMPY": "a NumPy array; load it with numpy.load and pass (times, signal, error)",
    b"%PDF": "a PDF document, not a table",
    b"\x89PNG": "a picture, not a table",
}
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def local_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, not {type(path).__name__}")
    if re.match(r"[A-Za-z][\w+.:-]+://", os.fspath(path)):
        raise ValueError(f"path={path!r} is a URL; only local files are used, so download it first")
    return Path(path).expanduser()


def is_zarr_store(path: Path) -> bool:
    return any((path / mark).is_file() for mark in ("zarr.json", ".zgroup"))


def check_size(size: int, limit: int, name: str) -> None:
    if size > limit:
        raise ValueError(
            Note(
                "file_too_large",
                "{name} holds at least {size:,.0f} MB, over the limit of {limit:,.0f} MB; split "
                "it, or raise {option} if memory allows",
                name=name,
                size=size / 1e6,
                limit=limit / 1e6,
                option=option("max_bytes"),
            )
        )


def format_by_content(head: bytes, name: str) -> str:
    for magic, what in _REFUSED.items():
        if head.startswith(magic):
            raise ValueError(Note("refused_format", "{name} is {what}", name=name, what=what))
    return next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), "text")


def load(path: Path | None, limit: int, name: str) -> tuple[bytes, str]:
    """The contents of a file or of standard input, decompressed, and their format."""
    if path is None:
        if sys.stdin.isatty():
            raise ValueError("path='-' reads standard input, but nothing is piped to it")
        content = _take(sys.stdin.buffer, limit, name)
    else:
        check_size(path.stat().st_size, limit, name)
        with path.open("rb") as stream:
            content = _take(stream, limit, name)
    for magic, module in _COMPRESSED.items():
        if content.startswith(magic):
            with module.open(io.BytesIO(content)) as stream:
                content = _take(stream, limit, name)
    kind = format_by_content(content[:16], name)
    if kind != "zip":
        return content, kind
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [m for m in archive.infolist() if not (m.is_dir() or "__MACOSX" in m.filename)]
        check_size(sum(member.file_size for member in members), limit, name)
        if any(member.filename.startswith("xl/") for member in members):
            return content, "xlsx"
        if len(members) == 1:
            content = archive.read(members[0])
            if (kind := format_by_content(content[:16], name)) != "zip":
                return content, kind
    raise ValueError(f"{name} is a zip archive of other than one table; unpack it first")


def _take(stream: Any, limit: int, name: str) -> bytes:
    parts, size = [], 0
    while part := stream.read(2**24):
        parts.append(part)
        size += len(part)
        check_size(size, limit, name)
    return b"".join(parts)


def decode(content: bytes, encoding: str | None, name: str) -> tuple[str, bool]:
    """Text with plain line ends, and whether its code page had to be guessed."""
    encoding = encoding or _marked_encoding(content)
    guessed = False
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(
            f"encoding={encoding!r} is unknown; for {name} use one such as 'cp1252'"
        ) from None
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise ValueError(
                f"{name} is not valid {encoding} at byte {error.start}; give the right encoding="
            ) from None
        text, guessed = content.decode("cp1252", "replace"), True
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if len(re.findall("[\x01-\x08\x0e-\x19]", text[:4000])) > 4:
        raise ValueError(
            f"{name} is neither text nor in a known format; see the manual's list of formats"
        )
    # Fixed-width exports pad text with NULs.
    text = text.replace("\0", " ")
    for end in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028"):
        # One character is far quicker to look for than several.
        if end[0] in text:
            text = text.replace(end, "\n")
    return text, guessed


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > len(head) / 4 > 4 * head[low::2].count(0):
            return encoding
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", head)
    return declared[1].decode() if declared else None
