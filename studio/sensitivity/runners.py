"""Where trials are solved: on this machine's cores, or on a Dask cluster. Both yield results as they come."""

import contextlib
import os
import pickle
import subprocess
import sys
import time
import uuid
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil

from segmentation.core.errors import InputError
from studio.sensitivity.trial import Scores, Trial, failure, solve

Finished = Generator[tuple[Any, list[Scores]] | str, None, None]
"""A trial's key with its scores; or, several times a second, a word on what is awaited."""

_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_WORKER_BYTES, _PAUSE, _PATIENCE = 1e9, 0.1, 10
_DIED = "Each process that tried this case died, perhaps for want of memory. Use fewer workers, or coarser meshes."


def usual_workers() -> int:
    """Return one worker for each core that may be used, as far as the memory goes."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(min(cores, int(psutil.virtual_memory().available / _WORKER_BYTES)), 1)


class _Worker:
    """A process of its own. `multiprocessing` would run the user's script again, and outlive a killed sweep."""

    def __init__(self) -> None:
        self._process: Any = None
        self._closed = False

    def solve(self, trial: Trial) -> list[Scores]:
        """Return a trial's scores. If the process dies, a new one tries once more."""
        for _ in range(2):
            if self._closed:
                break
            self._process = self._process or subprocess.Popen(
                [sys.executable, "-P", Path(__file__).with_name("worker.py")],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                # With one thread, sums round the same way however many workers there are.
                env=os.environ | dict.fromkeys(_ONE_THREAD, "1") | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
            try:
                pickle.dump((solve, trial), self._process.stdin, protocol=5)
                self._process.stdin.flush()
                return pickle.load(self._process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                self.reap()
        return [failure(_DIED)] * len(trial.methods)

    def interrupt(self) -> None:
        self._closed = True
        if process := self._process:
            process.kill()

    def reap(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with contextlib.suppress(OSError), process:
                process.kill()


def on_cores(trials: Iterator[tuple[Any, Trial]], count: int) -> Finished:
    workers = [_Worker() for _ in range(count)]
    idle, running, threads = list(workers), dict[Future, tuple[Any, _Worker]](), ThreadPoolExecutor(count)
    try:
        while True:
            if idle and (following := next(trials, None)):
                worker = idle.pop()
                running[threads.submit(worker.solve, following[1])] = (following[0], worker)
                pause = 0.0
            elif running:
                pause = _PAUSE
            else:
                return
            for future in wait(running, pause, FIRST_COMPLETED).done:
                key, worker = running.pop(future)
                idle.append(worker)
                yield key, future.result()
            yield ""
    finally:
        for worker in workers:
            worker.interrupt()
        threads.shutdown()
        for worker in workers:
            worker.reap()


def _solve_sent(edition: str, packed: bytes) -> list[Scores]:
    if version("ecgi-studio") != edition:
        raise RuntimeError(f"it has ECGI Studio {version('ecgi-studio')}, and this is {edition}")
    return solve(pickle.loads(packed))


def _client(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask. Install it with: pip install "ecgi-studio[cluster]"') from None
    try:
        return Client(scheduler, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Give the address that `dask scheduler` prints, "
            "or none to use this machine's cores."
        ) from None


def on_cluster(trials: Iterator[tuple[Any, Trial]], scheduler: str) -> Finished:
    """Each task carries its own data, so the scheduler can give a lost worker's tasks to another."""
    client, running = _client(scheduler), dict[Any, tuple[Any, int]]()
    from distributed import KilledWorker

    lost = f"The scheduler at {scheduler} was lost. The finished cases are kept: run the sweep again to go on."
    try:
        while True:
            try:
                threads = sum(client.nthreads().values()) if client.status == "running" else -1
            except (OSError, AttributeError):
                threads = -1
            if threads < 0:
                raise InputError(lost)
            if len(running) < 2 * threads + 2 and (following := next(trials, None)):
                key, trial = following
                packed, name = pickle.dumps(trial, protocol=5), f"case-{uuid.uuid4().hex}"
                future = client.submit(_solve_sent, version("ecgi-studio"), packed, key=name)
                running[future] = (key, len(trial.methods))
            elif running:
                time.sleep(_PAUSE)
            else:
                return
            for future in [each for each in running if each.status in ("finished", "error", "cancelled")]:
                try:
                    scores = future.result(timeout=2)
                except TimeoutError:
                    # Its worker died with the answer, and another is working it out again.
                    continue
                except KilledWorker:
                    scores = [failure(_DIED)] * running[future][1]
                except Exception as error:
                    broken = (
                        f"The cluster cannot run the sweep: {error}. "
                        "Install the same ECGI Studio on the scheduler and on every worker."
                    )
                    raise InputError(broken if future.status == "error" else lost) from None
                yield running.pop(future)[0], scores
                future.release()
            yield "" if threads else "the cluster has no workers yet"
    finally:
        client.close()
