import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil

import bayesres as br
from bayesres.inference.batch import Failure, run_batch


def test_a_failed_task_is_listed_and_the_rest_go_on():
    def work(n):
        if n == 3:
            raise br.ModelError("No threes.")
        return 12 // n

    tasks = {n: (n,) for n in range(14)}
    with ThreadPoolExecutor(2) as threads:
        results = dict(run_batch(work, tasks, executor=threads))
    assert results == dict(run_batch(work, tasks))
    assert (results[4], results[3]) == (3, Failure("No threes."))
    assert "ZeroDivisionError" in results[0].reason


def test_no_task_is_lost_when_a_local_worker_dies():
    parent = os.getpid()
    results = run_batch(
        lambda n: os._exit(1) if n == 7 and os.getpid() != parent else n, {n: (n,) for n in range(14)}
    )
    assert dict(results) == {n: n for n in range(14)}


def test_ctrl_c_ends_a_batch_and_its_workers():
    script = """
import signal, time
from bayesres.inference.batch import run_batch
signal.signal(signal.SIGINT, signal.default_int_handler)
for key, _ in run_batch(time.sleep, {n: (0 if n < 3 else 600,) for n in range(14)}):
    print(key, flush=True)
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as run:
        for _ in range(3):
            run.stdout.readline()
        workers = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(signal.SIGINT)
        assert run.wait(60) != 0

    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    for _ in range(300):
        if any(map(alive, workers)):
            time.sleep(0.1)
    assert not any(map(alive, workers))
