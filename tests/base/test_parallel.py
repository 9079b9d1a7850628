import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

from ebshuffle import InputError
from ebshuffle.base.parallel import run_all


@pytest.fixture(scope="module")
def cluster():
    # Every process has a status server too, which listens on all interfaces unless told not to.
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    ) as running:
        yield running


@pytest.mark.parametrize(
    "options",
    [
        "--estimate x --se 1 --ranks --top 2",
        "--estimate x --se 1 --engine mcmc --cyclic",
        "--estimate x --se n --df 3 --around 0 --lfsr --learn-from in.csv",
        "--count n --nested block --ordered x --covariate z --ranks",
        "--value x --id block --adjust z --keep g",
    ],
)
def test_serial_processes_and_dask_give_identical_output(command, cluster, options):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"g": rng.integers(4, size=60), "x": rng.normal(0, 2, 60)})
    table = table.assign(n=rng.integers(1, 9, 60), block=np.arange(60) % 3, z=rng.random(60))
    line = f"fit in.csv --by g --seed 7 {options}"
    serial = command(line, table.to_csv(index=False))
    assert serial.frame().estimate.notna().all()
    assert command(f"{line} --jobs 2").out == serial.out
    assert command(f"{line} --scheduler {cluster.scheduler_address}").out == serial.out


def test_a_scheduler_without_workers_says_so(capfd):
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    settings["worker_dashboard_address"] = "127.0.0.1:0"
    with (
        LocalCluster(n_workers=0, protocol="tcp://", **settings) as idle,
        ThreadPoolExecutor(1) as pool,
    ):
        waiting, said = pool.submit(run_all, abs, [-1], 1, idle.scheduler_address), ""
        for _ in range(200):
            if "no workers" in (said := said + capfd.readouterr().err):
                break
            time.sleep(0.1)
        idle.scale(1)
        assert waiting.result(60) == [1]
    assert "no workers" in said


def test_a_client_serves_as_the_scheduler_and_stays_open(cluster):
    with Client(cluster, set_as_default=False) as client:
        for scheduler in client, cluster, client:
            assert run_all(abs, [-1, -2], scheduler=scheduler) == [1, 2]
    with pytest.raises(InputError, match="client is closed"):
        run_all(abs, [-1], scheduler=client)
    with pytest.raises(InputError, match="address or client, not 4"):
        run_all(abs, [-1], scheduler=4)


def test_the_cluster_listens_on_loopback_only(cluster):
    with Client(cluster, set_as_default=False) as client:
        ids = [os.getpid(), *client.run(os.getpid).values()]
    sockets = [one for pid in ids for one in psutil.Process(pid).net_connections()]
    assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}


def test_a_killed_worker_loses_nothing(cluster, tmp_path):
    with Client(cluster, set_as_default=False) as client:
        workers = set(client.run(os.getpid).values())
    killed = tmp_path / "killed"

    def work(item):
        time.sleep(0.02)
        if item == 7 and not killed.exists():
            killed.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)  # this is one of the test's own two workers
        return item**2

    assert run_all(work, range(20), scheduler=cluster.scheduler_address) == [
        i**2 for i in range(20)
    ]
    assert int(killed.read_text()) in workers
