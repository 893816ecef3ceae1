"""Read the visits of a Rubin SQLite file, without changing or creating anything."""

from __future__ import annotations

import os
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .photometry import REAL_DEPTHS

_SECONDS_PER_DAY = 86400.0
_TABLES = ("observations", "SummaryAllProps")
# Each quantity and the columns that may hold it, best first.
_COLUMNS = {
    "ra": ("fieldRA",),
    "dec": ("fieldDec",),
    "time": ("exp_midpt_mjd", "observationStartMJD"),
    "exposure": ("visitExposureTime",),
    "band": ("band", "filter"),
    "depth": ("fiveSigmaDepth",),
}


@dataclass(frozen=True)
class Visits:
    """Visits with a known pointing, in time order. ``table`` has NaN for missing values."""

    table: pd.DataFrame
    n_unplaced: int
    time_definition: str

    @property
    def complete(self) -> NDArray[np.bool_]:
        return self.table.notna().all(axis=1).to_numpy()


def read_visits(path: str | os.PathLike[str], dec_range: tuple[float, float]) -> Visits:
    """The visits that point within a range of declination, with times and exposures in days."""
    file = _existing_file(path)
    try:
        with closing(_connect(file)) as connection:
            table, columns = _find_columns(connection, file)
            fields = ", ".join(f'"{column}" AS "{name}"' for name, column in columns.items())
            # Making Python objects is most of the cost, so SQLite discards far visits first.
            # Those with no valid declination are let through to be counted.
            query = (
                f'SELECT {fields} FROM "{table}" WHERE fieldDec BETWEEN ? AND ? '
                "OR fieldDec IS NULL OR fieldDec NOT BETWEEN -90 AND 90 "
                "OR typeof(fieldDec) = 'text'"
            )
            cursor = connection.execute(query, dec_range)
            parts = [_clean([], list(columns))]
            while rows := cursor.fetchmany(100_000):
                parts.append(_clean(rows, list(columns)))
    except sqlite3.DatabaseError as problem:
        raise ValueError(
            f"path={str(file)!r} cannot be read as SQLite ({problem}); give an uncompressed, "
            "complete OpSim .db file."
        ) from problem
    visits = pd.concat(parts[1:] or parts, ignore_index=True)
    if table == "SummaryAllProps":
        # OpSim v4 lists a visit once for each proposal that it counts towards.
        visits = visits[~visits.duplicated(["time", "ra", "dec"]) | visits["time"].isna()].copy()

    definition = columns["time"]
    if definition == "observationStartMJD":
        # visitTime includes the shutter's travel and any readout between snaps, which lie
        # evenly about the middle of the light collected.
        length = "visit" if "visit" in columns else "exposure"
        visits["time"] += visits[length] / 2
        definition += f" + {columns[length]} / 2"
    visits["band"] = _bands(visits["band"])
    placed = visits["ra"].notna() & visits["dec"].notna()
    visits = visits.loc[placed, list(_COLUMNS)].sort_values("time", kind="stable")
    return Visits(visits.reset_index(drop=True), int((~placed).sum()), definition)


def sample_pointings(path: str | os.PathLike[str], size: int = 2000) -> tuple[pd.DataFrame, int]:
    """The ra and dec of up to ``size`` random visits, and the number of visits in the file."""
    file = _existing_file(path)
    try:
        with closing(_connect(file)) as connection:
            table, _ = _find_columns(connection, file)
            count, low, high = (
                connection.execute(f'SELECT {total} FROM "{table}"').fetchone()[0] or 0
                for total in ("count(*)", "min(rowid)", "max(rowid)")
            )
            ids = np.random.default_rng(0).integers(low, high, size, endpoint=True)
            chosen = ",".join(map(str, ids))
            query = f'SELECT fieldRA, fieldDec FROM "{table}" WHERE rowid IN ({chosen})'
            rows = connection.execute(query).fetchall()
    except sqlite3.DatabaseError:
        # A view has no row ids to sample. If the file is at fault, read_visits says so.
        rows, count = [], 0
    return _clean(rows, ["ra", "dec"]), count


def _existing_file(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path={path!r} is not a path; give the name of an OpSim .db file.")
    file = Path(path).expanduser().resolve()
    if not file.is_file():
        raise FileNotFoundError(f"path={str(path)!r} is not a file; give an OpSim .db file.")
    return file


def _connect(file: Path) -> sqlite3.Connection:
    # as_uri escapes ?, # and %, which SQLite would otherwise take for URI syntax.
    uri = f"{file.as_uri()}?mode=ro"
    with file.open("rb") as stream:
        write_ahead = stream.read(20)[18:] == b"\x02\x02"
    # Even a reader of a write-ahead database creates its -wal and -shm files. Declaring it
    # immutable prevents that, but would hide any visits that are still in the log.
    if write_ahead:
        log = Path(f"{file}-wal")
        if not log.exists() or not log.stat().st_size:
            uri += "&immutable=1"
        elif not Path(f"{file}-shm").exists():
            raise ValueError(
                f"path={str(file)!r} has changes pending in {log.name}; merge them first by "
                "running 'PRAGMA wal_checkpoint' on it in sqlite3."
            )
    return sqlite3.connect(uri, uri=True)


def _find_columns(connection: sqlite3.Connection, file: Path) -> tuple[str, dict[str, str]]:
    listing = connection.execute("SELECT name FROM sqlite_master WHERE type IN ('table', 'view')")
    tables = [name.lower() for (name,) in listing]
    table = next((name for name in _TABLES if name.lower() in tables), None)
    if table is None:
        raise ValueError(
            f"path={str(file)!r} has no table {' or '.join(_TABLES)} (it has {tables}); "
            "give a Rubin OpSim file."
        )
    present = {row[1].lower() for row in connection.execute(f'PRAGMA table_info("{table}")')}
    columns = {}
    for name, candidates in _COLUMNS.items():
        found = [column for column in candidates if column.lower() in present]
        if not found:
            raise ValueError(
                f"path={str(file)!r} has no column {' or '.join(candidates)} in its table "
                f"{table}; give a Rubin OpSim file that keeps that column."
            )
        columns[name] = found[0]
    if columns["time"] == "observationStartMJD" and "visittime" in present:
        columns["visit"] = "visitTime"
    return table, columns


def _clean(rows: list[Any], names: list[str]) -> pd.DataFrame:
    """Numbers in degrees, days and magnitudes, with NaN for whatever cannot be a real value."""
    frame = pd.DataFrame.from_records(rows, columns=names)
    limits = {
        "ra": (-np.inf, np.inf),
        "dec": (np.nextafter(-90, -91), np.nextafter(90, 91)),
        "depth": REAL_DEPTHS,
    }
    for name in names:
        if name != "band":
            values = pd.to_numeric(frame[name], errors="coerce").astype(np.float64)
            low, high = limits.get(name, (0.0, np.inf))
            unit = _SECONDS_PER_DAY if name in ("exposure", "visit") else 1.0
            frame[name] = values.where((values > low) & (values < high)) / unit
    return frame


def _bands(labels: pd.Series) -> pd.Categorical:
    """Band names. A physical filter such as ``g_6`` is the band and a serial number."""
    codes, distinct = pd.factorize(labels)
    names = pd.Series(distinct, dtype=object).astype(str).str.strip()
    names = names.str.replace(r"^([ugrizy])_\d+$", r"\1", regex=True)
    merged = pd.Categorical(names.where(names != ""))
    # The appended entry is where the code of a missing label, -1, lands.
    return pd.Categorical.from_codes(np.append(merged.codes, -1)[codes], dtype=merged.dtype)
