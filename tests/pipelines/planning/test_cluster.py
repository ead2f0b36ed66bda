"""A real Dask cluster of separate processes on this machine."""

import os
import signal
import socket
import threading

import pandas as pd
import pytest
from studies import results, source, stock, write_study

from popaccounts.pipelines import InputError, run, simulate

distributed = pytest.importorskip("distributed")
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("country") / "study"
    return simulate(folder, people=50_000, counts="migrants", open_age=60)


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(n_workers=2, processes=True, **LOCAL) as started:
        yield started


@pytest.mark.large
def test_chains_and_paths_on_a_cluster_give_the_same_draws(cluster, tmp_path):
    deaths = source("deaths", "year,region,age,count\n2000,A,10+,50\n2000,B,10+,40")
    keys = '[bayes]\nchains = 2\n[[scenario]]\nname = "f"\nassumptions = "forecast"\npaths = 300'
    study = write_study(tmp_path / "study", stock(), deaths, extra=keys)
    expected = results(study, tmp_path / "in-process")
    with distributed.Client(cluster), distributed.get_task_stream() as stream:
        found = run(study, cluster=cluster.scheduler_address, history=False)
    assert any(task["key"].startswith("sample_chain") for task in stream.data)
    assert sum(task["key"].startswith("closing") for task in stream.data) == 3 * 5
    for name in ("posterior_draws", "projection_intervals"):
        pd.testing.assert_frame_equal(found.table(name), expected.table(name), check_exact=True)


def test_a_cluster_gives_the_same_tables_although_a_worker_is_killed(cluster, study, tmp_path):
    expected, out = results(study, tmp_path / "in-process"), tmp_path / "cluster"
    with cluster.get_client() as client:
        victim, killed = next(iter(client.run(os.getpid).values())), []
        finished = threading.Event()

        def kill_once_work_has_begun():
            while not finished.wait(0.01):
                if built := list(out.glob("work/account_estimates/*")):
                    os.kill(victim, signal.SIGKILL)
                    return killed.append(len(built))

        killer = threading.Thread(target=kill_once_work_has_begun)
        killer.start()
        try:
            found = run(study, out, cluster=cluster.scheduler_address, history=False)
        finally:
            finished.set()
            killer.join()
        on_workers = sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert 0 < killed[0] < 26 <= on_workers
    for name in expected.tables:
        if name != "checks":
            pd.testing.assert_frame_equal(found.table(name), expected.table(name), check_exact=True)


def test_an_unreachable_cluster_is_named(study, tmp_path):
    with socket.socket() as own:  # bound and never listening, so that nothing else has the port
        own.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        with pytest.raises(InputError, match=f'no Dask cluster answers at "{address}"'):
            run(study, tmp_path, cluster=address)


def test_a_cluster_with_no_workers_is_refused(study, tmp_path):
    with (
        distributed.LocalCluster(n_workers=0, **LOCAL) as cluster,
        pytest.raises(InputError, match="has no workers"),
    ):
        run(study, tmp_path, cluster=cluster.scheduler_address)
