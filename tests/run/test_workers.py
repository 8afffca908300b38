"""Local processes and a real Dask cluster on loopback give what one process gives."""

import functools
import importlib.metadata
import os
import shutil
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

import mishaps
from pqsurvey import Survey, SurveyError
from pqsurvey.common import workers
from surveys import WEEK, healthy, write_plain, write_register

N_SITES = 6


def results(folder):
    survey = Survey(folder)
    survey.status(verify=True)
    stored = {p.relative_to(folder): p.read_bytes() for p in folder.glob("store/measurements/*/*")}
    pages = {p.relative_to(folder): p.read_bytes() for p in folder.glob("report/**/*.html")}
    return stored | pages | {table: survey.export(table).to_csv() for table in ("verdicts", "cp95")}


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """A survey with a full inbox, and what one process makes of it."""
    fresh = tmp_path_factory.mktemp("workers") / "fresh"
    Survey.init(fresh)
    write_register(fresh, {f"site {number}": {} for number in range(N_SITES)})
    for number in range(N_SITES):
        frame = healthy(n=WEEK + 100, seed=number)
        os.utime(write_plain(frame, fresh / f"inbox/site {number}/1.csv"), (0, 0))
    done = shutil.copytree(fresh, fresh.with_name("done"))
    Survey(done).run()
    return fresh, results(done)


@pytest.fixture
def folder(local, tmp_path):
    return shutil.copytree(local[0], tmp_path / "survey")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    scratch = tmp_path_factory.mktemp("dask")
    common = ["--scheduler-file", scratch / "scheduler.json", "--host", "127.0.0.1"]
    common += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [["scheduler", "--port", "0"], *2 * [["worker", "--nthreads", "1", "--no-nanny"]]]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *command, *common], cwd=scratch)
        for command in commands
    ]
    try:
        with distributed.Client(scheduler_file=scratch / "scheduler.json", timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
            yield client
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_local_processes(local, folder, monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_PROCESSES_S", 0)
    Survey(folder, jobs=2).run()
    assert results(folder) == local[1]


def test_a_cluster(local, folder, cluster, cli):
    assert cli("-C", folder, "run", "--scheduler", cluster.scheduler.address).exit_code == 0
    assert results(folder) == local[1]
    assert all(cluster.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_workers_with_another_release_are_refused(folder, cluster, monkeypatch):
    class Newer:
        """Here it is a later release, and it reaches the workers as the real function."""

        def __call__(self, _):
            return "99"

        def __reduce__(self):
            return functools.partial, (importlib.metadata.version,)

    monkeypatch.setattr(workers, "metadata", SimpleNamespace(version=Newer()))
    with pytest.raises(SurveyError, match="lacks pqsurvey 99"):
        Survey(folder, scheduler=cluster.scheduler.address).ingest()


def test_a_worker_that_is_killed_in_the_middle_of_a_task(local, folder, cluster):
    def stall_on_second_file(pid, signal_file):
        def watch(event, details):
            if event == "open" and "staging" in str(details[0]) and next(n_files):
                signal_file.touch()
                time.sleep(100)

        n_files = iter(range(2))
        if os.getpid() == pid:
            sys.addaudithook(watch)

    stalled = folder.with_name("stalled")
    pid = min(cluster.run(os.getpid).values())
    cluster.run(stall_on_second_file, pid, stalled)
    run = mishaps.start(folder, "run", "--scheduler", cluster.scheduler.address)
    while run.is_alive() and not stalled.exists():
        time.sleep(0.02)
    assert run.is_alive()
    os.kill(pid, 9)
    assert mishaps.finish(run) == 0
    assert results(folder) == local[1]


def test_a_scheduler_that_does_not_answer(folder, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CLUSTER_TIMEOUT_S", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(SurveyError, match="No Dask scheduler with a worker answers"):
            Survey(folder, scheduler=address).ingest()
