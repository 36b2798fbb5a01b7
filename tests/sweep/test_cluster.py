"""Dask, on clusters that these tests start on the loopback interface."""

import socket
import sys
from contextlib import contextmanager

import pytest

from driftcheck import InputError
from driftcheck._progress import listening
from driftcheck.sgdexp._sweep import _workers, sweep

GRID = {"d": [3, 40], "p": 0.4, "ratio": [0.6, 1, 2], "runs": 40}


@contextmanager
def local_cluster(workers):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    ) as cluster:
        yield cluster


def once_running(action):
    """Act when the first block has come back."""
    pending = [action]

    def listener(stage, done, total):
        if done and pending:
            pending.pop()()

    return listening(listener)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_numbers():
    with local_cluster(2) as cluster:

        def drop_a_worker():
            address = cluster.workers[0].address
            cluster.sync(cluster.scheduler.remove_worker, address, stimulus_id="lost")

        with once_running(drop_a_worker):
            on_cluster = sweep(**GRID, scheduler=cluster.scheduler_address)
        assert len(cluster.scheduler.workers) == 1
    assert on_cluster.to_json() == sweep(**GRID, workers=1).to_json()


@pytest.mark.slow
def test_a_cluster_without_workers_is_an_error(monkeypatch):
    monkeypatch.setattr(_workers, "_WORKER_SECONDS", 0.2)
    with local_cluster(0) as cluster, pytest.raises(InputError, match="needs workers"):
        sweep(**GRID, scheduler=cluster.scheduler_address)


@pytest.mark.slow
def test_a_cluster_that_loses_every_worker_stops_and_a_rerun_resumes(monkeypatch, tmp_path):
    monkeypatch.setattr(_workers, "_WORKER_SECONDS", 0.3)
    monkeypatch.setattr(_workers, "_BLOCKS_IN_FLIGHT", 1)
    grid = {"d": 3, "p": 0.1, "ratio": [0.6, 1, 2], "runs": 4, "folder": tmp_path}
    with local_cluster(1) as cluster:

        def drop_it_once_a_cell_is_saved(*_):
            if cluster.scheduler.workers and any(tmp_path.glob("cells/*")):
                address = cluster.workers[0].address
                cluster.sync(cluster.scheduler.remove_worker, address, stimulus_id="lost")

        with listening(drop_it_once_a_cell_is_saved), pytest.raises(InputError, match="no worker"):
            sweep(**grid, scheduler=cluster.scheduler_address)
    assert 0 < len(list(tmp_path.glob("cells/*"))) < 3
    assert sweep(**grid).to_frame().equals(sweep(**grid | {"folder": None}).to_frame())


def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{reserved.getsockname()[1]}"


@pytest.mark.slow
def test_an_unreachable_scheduler_is_a_clear_error(cli, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_workers, "_CONNECT_SECONDS", 0.3)
    address = closed_port()
    done = cli("sweep", "--scheduler", address, "--out", tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert f"cannot reach a Dask scheduler at {address}" in done.stderr


@pytest.mark.slow
def test_missing_dask_is_a_clear_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install distributed"):
        sweep(**GRID, scheduler=closed_port())
