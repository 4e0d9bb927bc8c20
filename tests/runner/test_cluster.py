"""A real Dask cluster on loopback."""

import os
import signal
from pathlib import Path

import pytest

import eigenshot
from eigenshot.runner.store import Store
from tests.runner.specs import LOCAL_NOISE, ising

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50, "threads_per_worker": 1}
    folder = str(tmp_path_factory.mktemp("dask"))
    with distributed.LocalCluster(n_workers=2, local_directory=folder, **options) as started:
        yield started


def test_a_sweep_on_the_cluster_equals_a_local_one(cluster):
    spec, grid = ising(backend="spectral"), {"shots": [300, 500]}
    there = eigenshot.sweep(spec, grid, repeats=3, output="there", scheduler=cluster.scheduler_address)
    assert there.runs == eigenshot.sweep(spec, grid, repeats=3, output="here", workers=1).runs


def test_a_worker_killed_mid_run_changes_no_byte(cluster, monkeypatch):
    spec = ising(noise=LOCAL_NOISE, mitigation="pec", shots=60_000)
    eigenshot.run(spec, "alone.db", workers=1)
    victims = [nanny.pid for nanny in cluster.workers.values()]
    add_batch = Store.add_batch

    def add_and_kill(store, stage, batch):
        add_batch(store, stage, batch)
        if batch.number in (5, 12):
            os.kill(victims.pop(), signal.SIGKILL)

    monkeypatch.setattr(Store, "add_batch", add_and_kill)
    eigenshot.run(spec, "cluster.db", scheduler=cluster.scheduler_address)
    assert not victims
    for name in ("alone", "cluster"):
        eigenshot.export(f"{name}.db", f"{name}.csv")
    assert Path("alone.csv").read_bytes() == Path("cluster.csv").read_bytes()


def test_a_scheduler_that_is_not_there_is_a_plain_error(monkeypatch):
    import socket

    from eigenshot.runner import workers

    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(eigenshot.InputError, match="cannot reach"):
            eigenshot.run(ising(), "s.db", scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
