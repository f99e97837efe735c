import os
import signal
import threading
import time
from concurrent.futures import Executor, Future

import dask
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from plans import forecast

import dynq
from dynq import InputError
from dynq.cli import workers
from dynq.numerics import compiled

OPTIONS = ["--aht", "3m", "--patience", "4m", "--service-level", "80/20s", "-o", "-"]


@pytest.fixture
def queues(tmp_path):
    volumes = np.random.default_rng(0).uniform(5, 40, (24, 12))
    tables = [forecast(row, queue=f"q{k}") for k, row in enumerate(volumes)]
    pd.concat([*tables, forecast([5, -1], queue="bad")]).to_csv(tmp_path / "queues.csv", index=False)
    return tmp_path / "queues.csv"


def test_processes_give_the_serial_plans_and_name_the_bad_queue(run, queues):
    serial, shared = run("staff", queues, *OPTIONS), run("staff", queues, *OPTIONS, "--workers", 2)
    assert (shared.exit_code, shared.stdout) == (1, serial.stdout)
    assert len(shared.stdout.splitlines()) == 1 + 24 * 12
    assert "Queue bad failed" in shared.stderr


def test_a_cluster_that_loses_a_worker_gives_every_plan(run, queues):
    serial, ended = run("staff", queues, *OPTIONS), []
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster) as client,
    ):
        pids = client.run(os.getpid)

        def end_a_busy_worker():
            deadline = time.monotonic() + 120
            while not ended and time.monotonic() < deadline:
                for address, tasks in client.processing().items():
                    if tasks and not ended:
                        os.kill(pids[address], signal.SIGKILL)
                        ended.append(address)
                time.sleep(0.02)

        killer = threading.Thread(target=end_a_busy_worker)
        killer.start()
        shared = run("staff", queues, *OPTIONS, "--scheduler", cluster.scheduler_address)
        killer.join()
    assert ended
    assert (shared.exit_code, shared.stdout) == (1, serial.stdout)


def test_workers_and_a_scheduler_do_not_mix(run, queues):
    result = run("staff", queues, *OPTIONS, "--workers", 2, "--scheduler", "tcp://127.0.0.1:1")
    assert result.exit_code == 2
    assert "Give one of them" in result.stderr


@pytest.mark.parametrize(
    ("lost", "words"), [("workers", "lost its last worker"), ("scheduler", "has closed")]
)
def test_a_cluster_that_is_lost_says_so_and_keeps_what_was_finished(monkeypatch, tmp_path, lost, words):
    monkeypatch.setattr(workers, "PATIENCE_SECONDS", 1.0)
    monkeypatch.setattr(compiled, "store", None)
    monkeypatch.setenv("DYNQ_CACHE", str(tmp_path))
    where = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **where) as cluster,
        workers.executor_for(None, cluster.scheduler_address) as executor,
    ):
        compiled.store = None  # As on a worker that joins late.
        finished = executor.submit(abs, -1)
        assert finished.result(20) == 1
        assert compiled.store is not None
        cluster.scale(0)
        while cluster.scheduler.workers:
            time.sleep(0.02)
        stranded = executor.submit(abs, -2)
        if lost == "scheduler":
            cluster.sync(cluster.scheduler.close)
        with pytest.raises(InputError, match=words):
            stranded.result(20)
        assert finished.result() == 1


def test_the_queues_that_were_planned_outlive_their_workers():
    class Dwindling(Executor):
        def submit(self, work, request):
            future = Future()
            lost = InputError("The cluster has closed.")
            is_first = request.forecasts[0].queue == "a"
            future.set_result(work(request)) if is_first else future.set_exception(lost)
            return future

    both = pd.concat([forecast([20] * 12, queue=name) for name in "ab"])
    with pytest.warns(dynq.QueueWarning, match="has closed"):
        plan = dynq.staff(both, aht="3m", patience="4m", service_level="80/20s", executor=Dwindling())
    assert (set(plan.queue), list(plan.attrs["failures"])) == ({"a"}, ["b"])
