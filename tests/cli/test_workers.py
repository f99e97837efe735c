import os
import signal
import threading
import time

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from plans import forecast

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
