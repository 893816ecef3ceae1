import logging
import os
import signal

import dask
import pytest
from distributed import Client, LocalCluster


@pytest.fixture(scope="session")
def start_cluster(tmp_path_factory):
    def start(n_workers=2):
        # Without explicit hosts dask would look up, and listen on, the machine's outside address.
        return LocalCluster(
            n_workers=n_workers,
            threads_per_worker=2,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
            silence_logs=logging.CRITICAL,
        )

    return start


@pytest.fixture(scope="module")
def cluster(start_cluster):
    # By default the others would call on a killed worker for 30 s before they give up.
    patience = {"distributed.comm.timeouts.connect": "3s"}
    with dask.config.set(patience), start_cluster() as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        client.wait_for_workers(2, timeout=120)
        yield client


@pytest.fixture
def die_once(tmp_path):
    """A function that kills the first worker to call it. The test fails if none did."""
    mark, tester = str(tmp_path / "died"), os.getpid()

    def die():
        if os.getpid() != tester:
            try:
                os.mkdir(mark)
            except FileExistsError:
                return
            os.kill(os.getpid(), signal.SIGKILL)

    yield die
    assert os.path.exists(mark)
