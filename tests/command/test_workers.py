"""Runs on a real Dask cluster of worker processes, and on local cores."""

import _thread
import logging
import os
import threading
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager

import distributed
import joblib
import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal

import mne_tpdc as mt
from mne_tpdc.cli import _cluster
from mne_tpdc.cli._settings import Run

pytestmark = pytest.mark.usefixtures("no_figures")

OPTIONS = "--tr 1 --method gc --n-surrogates 200 --order 1"


def _start(n_workers):
    return distributed.LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        # Without a dashboard the scheduler still takes port 8787 for its status.
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


@pytest.fixture
def cluster():
    # A new one for each test, since Dask does not always replace an ended worker.
    with _start(2) as own:
        own.wait_for_workers(2, timeout=120)
        yield own


@contextmanager
def _losing_a_worker(cluster):
    """End the first of the cluster's worker processes that holds a task."""
    over, ended = threading.Event(), []
    workers = [
        (psutil.Process(nanny.pid), cluster.scheduler.workers[nanny.worker_address])
        for nanny in cluster.workers.values()
    ]

    def end_it():
        while not over.wait(0.002):
            for process, state in workers:
                if state.processing:
                    ended.append(state.address)
                    return process.kill()

    (watcher := threading.Thread(target=end_it)).start()
    # A task that is never rerun must end the tests, not hang them.
    (deadline := threading.Timer(300, _thread.interrupt_main)).start()
    try:
        yield
    finally:
        deadline.cancel()
        over.set()
        watcher.join()
    assert ended and ended[0] not in cluster.scheduler.workers


def test_significance_equals_the_serial_run_despite_a_lost_worker(cluster):
    x = np.random.default_rng(0).normal(size=(3, 400))
    options = {"sfreq": 10, "order": 2, "n_surrogates": 200, "rng": 1}
    serial = mt.stats.significance(x, **options)
    with (
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
        _losing_a_worker(cluster),
    ):
        spread = mt.stats.significance(x, **options)
    assert_array_equal(spread.pvalues.get_data(), serial.pvalues.get_data())


def test_surrogates_of_one_file_go_to_the_cluster(cluster, command, table):
    serial = command("run", table("a.csv"), OPTIONS, out="serial")
    before = cluster.scheduler.n_tasks
    ran = command("run a.csv", OPTIONS, "--scheduler", cluster.scheduler_address)
    assert cluster.scheduler.n_tasks - before > 1
    assert ran.links("a").equals(serial.links("a"))


def test_files_equal_the_serial_run_despite_a_lost_worker(cluster, command, table):
    files = [table("a.csv"), table("b.csv", 1), "missing.csv"]
    serial = command("run", files, OPTIONS, out="serial")
    with _losing_a_worker(cluster):
        ran = command("run", files, OPTIONS, "--scheduler", cluster.scheduler_address)
    assert "in parallel" in ran.out
    assert (ran.status, ran.err) == (1, serial.err)
    assert ran.contents().keys() == serial.contents().keys()
    assert all(ran.links(n).equals(serial.links(n)) for n in ("a", "b", "group"))


def test_a_task_that_dask_gives_up_does_not_hang(cluster, tmp_path):
    cluster.scheduler.allowed_failures = 0
    run = Run(tmp_path, False, None, cluster.scheduler_address, False)
    with _cluster.workers(run, 1), pytest.raises(BrokenExecutor):
        joblib.Parallel(timeout=120)([joblib.delayed(os._exit)(1)])


def test_a_cluster_without_workers(command, monkeypatch):
    monkeypatch.setattr(_cluster, "_WORKER_SECONDS", 0.2)
    with _start(0) as empty:
        ran = command("run a.snirf --scheduler", empty.scheduler_address)
    assert ran.status == 2
    assert "no worker" in ran.err


def test_files_on_local_cores(command, table):
    files = [table("a.csv"), table("b.csv", 1)]
    serial = command("run", files, OPTIONS, out="serial")
    ran = command("run", files, OPTIONS, "--n-jobs 2")
    assert "in parallel" in ran.out
    assert all(ran.links(n).equals(serial.links(n)) for n in ("a", "b", "group"))
