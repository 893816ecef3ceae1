"""Write a big ensemble chunk by chunk, here or on a dask cluster, and resume an interrupted run."""

from __future__ import annotations

import itertools
import os
import shutil
import sys
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._version import __version__
from ..engines.seeding import Seed
from ..engines.threads import serial
from ..io import atomic_path, check_destination, require
from ..io.destination import format_by_suffix
from ..io.flat import MAX_ROWS
from ..io.source import local_path
from ..models import Model
from ..simulation.ensemble import plan_job, positive_integer, simulate
from ..simulation.jobs import Job, require_room
from .batch_drafts import DRAFTS, Chunk, Draft
from .batch_identity import describe_run
from .batch_journal import Journal, checksum

if TYPE_CHECKING:
    import xarray as xr

MAX_NETCDF_VALUES = 5e7
MAX_CHUNKS = 10**6
CONNECT_SECONDS = 10.0

# A chunk is what memory holds and what an interruption loses.
_CHUNK_BYTES = 32e6
_CHUNK_NANOSECONDS = 5e9

PathLike = str | os.PathLike[str]
Chunks = Generator[tuple[range, Chunk], None, None]


def wants_chunks(
    path: PathLike | None,
    n_realizations: int | None,
    n_times: int,
    chunks: int | None,
    scheduler: str | None,
) -> bool:
    """Whether a run needs `write_in_chunks`. Raises if it does and the format has no chunks."""
    if chunks is None and scheduler is None:
        if n_realizations is None:
            return False
        kind, values = format_by_suffix(path), n_realizations * n_times
        if values <= (MAX_NETCDF_VALUES if kind == "netcdf" else MAX_ROWS):
            return path is not None and kind in DRAFTS and unfinished_seed(path) is not None
        _draft_type(path, f"{n_realizations:,} realizations of {n_times:,} points are")
    _draft_type(path, "A run with --chunks or --scheduler is")
    return True


def unfinished_seed(path: PathLike) -> int | None:
    """The seed of the interrupted run that was writing ``path``, if there is one."""
    record = Journal(local_path(path)).record()
    return None if record is None else int(record["seed"])


def write_in_chunks(
    model: Model,
    times: Any,
    path: PathLike,
    *,
    n_realizations: int | None,
    seed: int | None = None,
    chunks: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    **simulate_options: Any,
) -> str:
    """Write what `simulate` would return to zarr or Parquet, and return a line that says so.

    The work lies in the folder ``path + ".unfinished"`` until it is whole. The same call continues
    it; a different one is refused, or with ``overwrite`` starts afresh.
    """
    draft_type = _draft_type(path, "This run is")
    if n_realizations is None:
        raise ValueError("--chunks and --scheduler share out realizations; give their number too.")
    size = positive_integer("n_realizations", n_realizations)
    check_destination(path, overwrite=overwrite)
    journal = Journal(local_path(path))

    def plan(rng: int | None) -> tuple[Job, xr.Dataset, dict[str, Any]]:
        first = simulate(model, times, n_realizations=1, rng=rng, **simulate_options)
        drawn = Seed.from_rng(first.attrs["seed"])
        job, _ = plan_job(model, times, drawn, ensemble=True, **simulate_options)
        record = {"model": repr(model), "seed": job.seed.label, "number of realizations": size}
        record |= {"chunk size": _chunk_size(job, size, chunks), "release": __version__}
        return job, first, record | describe_run(first, job, journal.record())

    job, first, record = plan(unfinished_seed(path) if seed is None else seed)
    if seed is None and journal.record() not in (None, record):
        # A new run must not share its random numbers with an unrelated one.
        journal.refuse_other(record, overwrite)
        job, first, record = plan(None)
    step = record["chunk size"]
    draft = draft_type(journal.draft, first, size, step)
    spans = [range(start, min(start + step, size)) for start in range(0, size, step)]

    with journal.open(record, overwrite):
        kept = _fill(draft, journal, job, spans, scheduler, path)
        whole = draft.finish(spans)
        # If the place was taken meanwhile, the work stays where the next run finds it.
        check_destination(path, overwrite=overwrite)
        with atomic_path(path, overwrite=overwrite) as target:
            os.replace(whole, target)
        journal.clear()
    return (
        f"Wrote {size:,} realizations of {first.sizes['time']:,} points to {path} "
        f"(seed {job.seed.label}"
        + (f"; resumed with {kept:,} of {len(spans):,} chunks done)" if kept else ")")
    )


def _fill(
    draft: Draft,
    journal: Journal,
    job: Job,
    spans: list[range],
    scheduler: str | None,
    path: PathLike,
) -> int:
    """Make and write the chunks that a draft lacks; return how many it had already."""
    sums = journal.checksums()
    missing = [span for span in spans if not _is_intact(draft, span, sums.get(span.start))]
    size, to_do = spans[-1].stop, sum(map(len, missing))
    _require_disk(draft.bytes_needed(to_do), journal.folder, path)
    if len(missing) == len(spans):
        journal.clear()
        draft.create()
    source = _here(job, missing) if scheduler is None else _on_cluster(job, missing, scheduler)
    with closing(source), _bar(size, size - to_do) as bar:
        for span, chunk in source:
            draft.write(span, chunk)
            journal.add(span.start, checksum(chunk))
            bar.update(len(span))
    return len(spans) - len(missing)


def _draft_type(path: PathLike | None, subject: str) -> type[Draft]:
    """The kind of draft for a path, or an error whose sentence begins with ``subject``."""
    kind = format_by_suffix(path)
    if kind not in DRAFTS:
        where = "standard output" if path in (None, "-") else path
        raise ValueError(
            f"{subject} written in chunks, which {where} cannot take; name an output that ends "
            "in .zarr or .parquet."
        )
    return DRAFTS[kind]


def _chunk_size(job: Job, size: int, chunks: int | None) -> int:
    """The realizations in a chunk: ``chunks``, or as many as take modest memory and time."""
    points, arrays = job.layout.schedule.size, len(job.instrument.names)
    if not points:
        raise ValueError("times is empty, so there is nothing to write; give at least one time.")
    if chunks is None:
        fitting = min(
            _CHUNK_BYTES / (8 * points * arrays), _CHUNK_NANOSECONDS / job.sampler(1).cost
        )
        step = min(size, max(1, int(fitting)))
    else:
        step = min(size, positive_integer("chunks", chunks))
    require_room(step, points, arrays)
    job.sampler(step)
    if size > MAX_CHUNKS * step:
        raise ValueError(
            f"{size:,} realizations ({8e-9 * size * points * arrays:,.0f} GB of disk) in chunks of "
            f"{step:,} make over {MAX_CHUNKS:,} chunks; ask for fewer, or give a larger --chunks."
        )
    return step


def _is_intact(draft: Draft, span: range, expected: int | None) -> bool:
    """Read a chunk back, because a power cut can lose data that the journal already lists."""
    try:
        return expected is not None and checksum(draft.read(span)) == expected
    except (OSError, ValueError, KeyError, EOFError):
        return False


def _require_disk(needed: float, folder: Path, path: PathLike) -> None:
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise ValueError(
            f"Writing {path} needs about {needed / 1e9:,.1f} GB, but its disk has "
            f"{free / 1e9:,.1f} GB free; ask for fewer realizations, or write somewhere else."
        )


def _bar(total: int, done: int) -> Any:
    from tqdm import tqdm

    hidden = sys.stderr is None or not sys.stderr.isatty()
    return tqdm(total=total, initial=done, unit=" realizations", leave=False, disable=hidden)


def _here(job: Job, spans: Sequence[range]) -> Chunks:
    for span in spans:
        yield span, job.run(span.start, span.stop)


def _adopt(job: Job, release: str) -> Job:
    """Hand a job to a worker, which must have the same release as the command."""
    if release != __version__:
        raise ValueError(
            f"A worker has pulsenoise {__version__} and this command {release}, whose random "
            "numbers may differ; install the same release on both."
        )
    return job


def _run(job: Job, span: range) -> Chunk:
    with serial():
        return job.run(span.start, span.stop)


def _on_cluster(job: Job, spans: Sequence[range], address: str) -> Chunks:
    """Yield each span with its chunk, as the workers of a dask cluster finish them.

    Workers only compute. They need no shared disk, and none can write after this has ended.
    """
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No dask scheduler answers at --scheduler {address} ({error}); give the address that "
            "`dask scheduler` printed, such as tcp://127.0.0.1:8786."
        ) from None
    again = "The finished chunks are kept: run the same command again"
    with client:
        if not client.nthreads():
            print(f"Waiting for a worker to join {address}", file=sys.stderr)
        # A task, unlike scattered data, is made again when the worker that held it dies.
        shared = client.submit(_adopt, job, __version__, pure=False)
        running: dict[Any, range] = {}
        waiting, finished = iter(spans), distributed.as_completed(loop=client.loop)
        try:
            while True:
                # Only a few chunks ahead of the disk, or results would pile up on the workers.
                room = max(2, 2 * sum(client.nthreads().values())) - len(running)
                for span in itertools.islice(waiting, max(room, 0)):
                    future = client.submit(_run, shared, span, pure=False)
                    running[future] = span
                    finished.add(future)
                if not running:
                    return
                future = next(finished)
                yield running.pop(future), future.result()
        except distributed.KilledWorker:
            raise ChildProcessError(
                f"Workers keep dying on one chunk, perhaps for lack of memory. {again} with larger "
                "workers, or start afresh with a smaller --chunks."
            ) from None
        except (CancelledError, OSError):
            raise ConnectionError(f"The dask scheduler at {address} was lost. {again}.") from None
