"""Sweeps in real processes, some of them killed. Every server is on loopback."""

import contextlib
import json
import os
import socket
import subprocess
import sys

import psutil
import pytest

from segmentation.core.errors import InputError
from segmentation.core.progress import listening
from studio.sensitivity import runners
from studio.sensitivity.plan import read_plan
from studio.sensitivity.sweep import run_plan
from tests.waiting import until

ONE_THREAD = os.environ | dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
SWEEP = """
seed = 4
methods = "tikhonov"
[[series]]
vary = "heart_back"
values = [-70, -9, -6, -3, 3, 6, 9, 12]
with = { electrode_scatter = 5 }
repeats = 3
[[series]]
vary = "combined"
values = 1
methods = "activation"
"""


def workers_of(process):
    return [child for child in process.children() if child.status() != "zombie" and "worker.py" in child.cmdline()[-1]]


def ended(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == "zombie"
    return True


@pytest.fixture(scope="module")
def path(small_file, tmp_path_factory):
    (file := tmp_path_factory.mktemp("plan") / "sweep.toml").write_text(f"subject = '{small_file}'\n{SWEEP}")
    return file


@pytest.fixture(scope="module")
def local(path):
    """The rows from two local workers, of which the first was killed on the way, and those workers."""
    killed = []

    def kill_one(message, fraction):
        if fraction and fraction > 0.2 and not killed:
            killed.extend(workers_of(psutil.Process()))
            killed[0].kill()

    with listening(kill_one):
        return run_plan(read_plan(path), path.with_name("journal"), workers=2).rows, killed


@pytest.fixture
def start(tmp_path):
    """Start a Python module in a process that ends with the test."""
    started = []

    def begin(*words, env=None):
        command = [sys.executable, "-m", *map(str, words)]
        started.append(psutil.Popen(command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
        return started[-1]

    yield begin
    for process in started:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
        process.wait()


def test_a_killed_local_worker_costs_no_case_and_none_is_left_running(local):
    rows, workers = local
    assert len(workers) == 2 and not workers_of(psutil.Process())
    assert [row["status"] for row in rows] == ["failed"] * 3 + ["done"] * 22


def test_a_killed_sweep_resumes_to_the_same_results(path, local, start, tmp_path):
    command, journal = start("studio.cli", "sweep", path, "--out", tmp_path, "--workers", 1), tmp_path / "journal.jsonl"
    until(lambda: journal.exists() and journal.read_text().count('"done"') >= 3)
    (worker,) = workers_of(command)
    command.kill()
    until(lambda: ended(worker))
    outcome = run_plan(read_plan(path), journal, workers=1)
    assert 3 <= outcome.reused < 22 and outcome.rows == local[0]


def test_a_cluster_that_loses_a_worker_gives_the_same_results(path, local, start, tmp_path):
    pytest.importorskip("distributed")
    card = tmp_path / "scheduler.json"
    scheduler = start("distributed.cli.dask_scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", card)
    address = json.loads(until(lambda: card.exists() and card.read_text().endswith("}") and card.read_text()))[
        "address"
    ]
    options = (*LOOPBACK, "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path)
    workers, messages = [], []

    def meddle(message, fraction):
        """The first worker is killed with tasks in hand, and only then does the second come."""
        messages.append(message)
        if len(workers) == (0 if "no workers" in message else 1 if (fraction or 0) > 0.3 else -1):
            for first in workers:
                sockets = first.net_connections() + scheduler.net_connections()
                assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
                first.kill()
            workers.append(start("distributed.cli.dask_worker", address, *options, env=ONE_THREAD))

    with listening(meddle):
        outcome = run_plan(read_plan(path), tmp_path / "journal", scheduler=address)
    assert len(workers) == 2 and ended(workers[0]) and not workers_of(psutil.Process())
    assert outcome.rows == local[0]

    def kill_scheduler(message, fraction):
        if (fraction or 0) > 0.2 and not ended(scheduler):
            scheduler.kill()

    with listening(kill_scheduler), pytest.raises(InputError, match="finished cases are kept"):
        run_plan(read_plan(path), tmp_path / "second", scheduler=address)
    assert '"done"' in (tmp_path / "second").read_text()


def test_an_address_with_no_scheduler_is_refused(path, cli, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(runners, "_PATIENCE", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        code, _, errors = cli("sweep", path, "--out", tmp_path, "--scheduler", f"127.0.0.1:{silent.getsockname()[1]}")
    assert code == 2 and "No Dask scheduler answers" in errors
