"""The real command, killed and run again, and the memory that big runs take."""

import re
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import pulsenoise as pn
from pulsenoise.cli import batch
from pulsenoise.cli.batch_journal import Journal

# Slow enough for each chunk that the command is caught long before its end.
PULSES = pn.PulseNoise(rate=1000, decay=1.0)


def command(model, cadence, path, *options):
    arguments = ["simulate", "--model", repr(model), "--cadence", cadence, "-o", path, *options]
    return [sys.executable, "-m", "pulsenoise", *map(str, arguments)]


@pytest.mark.parametrize(("killed", "name"), [("here", "a.zarr"), ("on a cluster", "a.parquet")])
def test_a_killed_command_finishes_when_run_again(killed, name, tmp_path, request):
    path = tmp_path / name
    line = command(PULSES, "poisson(100)", path, "-n", 200, "--chunks", 8)
    remote = []
    if killed == "on a cluster":
        remote = ["--scheduler", request.getfixturevalue("cluster").scheduler_address]
    with subprocess.Popen(line + remote) as process:
        while len(Journal(path).checksums()) < 2 and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    assert process.returncode < 0
    assert not path.exists()
    seed = batch.unfinished_seed(path)

    again = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "resumed" in again.stdout
    assert not again.stderr
    assert list(tmp_path.iterdir()) == [path]
    found = pn.read(path)
    expected = pn.simulate(PULSES, found.time.values, n_realizations=200, rng=seed)
    np.testing.assert_array_equal(found.signal, expected.signal)


def test_a_lost_scheduler_is_an_error_and_not_a_wait(start_cluster, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(batch, "CONNECT_SECONDS", 1.0)
    with start_cluster(n_workers=0) as cluster:

        def close_when_busy():
            while not cluster.scheduler.tasks and cluster.status.name == "running":
                time.sleep(0.01)
            cluster.close()

        closer = threading.Thread(target=close_when_busy)
        closer.start()
        options = {"n_realizations": 9, "scheduler": cluster.scheduler_address}
        with pytest.raises(ConnectionError, match="was lost"):
            batch.write_in_chunks(PULSES, [0.0], tmp_path / "a.zarr", **options)
        closer.join()
    assert "Waiting for a worker" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="peak memory is read from /proc")
@pytest.mark.parametrize("way", ["command", "command on a cluster", "lazy Dataset on a cluster"])
def test_four_gigabytes_with_every_process_under_one(way, tmp_path, request):
    model, path, size = pn.PowerLaw(1.5, 1e-4, 10), tmp_path / "big.zarr", 500_000
    times, peaks = np.arange(1000.0), {}
    client = request.getfixturevalue("client") if "cluster" in way else None

    def peak():
        # Unlike ru_maxrss, this does not start from the parent's peak, and it can be reset.
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])

    Path("/proc/self/clear_refs").write_text("5")
    before = peak()

    try:
        if way.startswith("command"):
            line = command(model, "regular(1000)", path, "-n", size, "--seed", 1)
            line += ["--scheduler", client.scheduler.address] if client else []
            # A child starts from its parent's peak, so a small go-between measures it.
            measure = (
                "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
                "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
            )
            printed = subprocess.check_output([sys.executable, "-c", measure, *line])
            peaks["command"] = int(printed.split()[-1])
        else:
            pn.write(pn.simulate(model, times, n_realizations=size, chunks=4000, rng=1), path)
        if client:
            peaks |= {f"worker {i}": kib for i, kib in enumerate(client.run(peak).values())}
            # The scheduler shares this process with whatever earlier tests left in it.
            peaks["growth of the scheduler"] = peak() - before
            assert peaks["growth of the scheduler"] * 1024 < 5e8
        print(way, {name: f"{kib * 1024 / 1e6:.0f} MB" for name, kib in peaks.items()})
        assert max(peaks.values()) * 1024 < 1e9
        with pn.read(path) as found:
            assert found.signal.nbytes == 4e9
            lazy = pn.simulate(model, times, n_realizations=size, chunks=1000, rng=1)
            some = {"realization": [0, 250_001, size - 1]}
            np.testing.assert_array_equal(found.signal[some], lazy.signal[some])
            assert found.signal[:, -1].count() == size
    finally:
        for entry in tmp_path.iterdir():
            shutil.rmtree(entry)
