"""Run many independent tasks on local cores, on any executor, or on a Dask cluster."""

from __future__ import annotations

import signal
import sys
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

import loky
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from bayesres.core.errors import BayesresError, BayesresWarning, InputError

# Below this many tasks, starting workers costs more than it saves: one fit already uses several cores.
_FEWEST_FOR_WORKERS = 12
_MOST_IN_FLIGHT = 512


@dataclass(frozen=True)
class Failure:
    """Why a task gave no result."""

    reason: str


def run_batch[K: Hashable, R](
    work: Callable[..., R],
    tasks: Mapping[K, tuple[Any, ...]],
    *,
    executor: Executor | None = None,
    description: str = "Fitting",
) -> Iterator[tuple[K, R | Failure]]:
    """Yield `work(*arguments)` for each task as it finishes. A task that raises yields a `Failure`.

    `work` must be importable and must take its seed from its arguments, so that neither the executor nor
    the order matters. It should return summaries, not fits, so that memory stays flat.
    """
    # In Jupyter a bar would need ipywidgets, so a notebook gets the plain lines that a log file does.
    console = Console(stderr=True, force_jupyter=False)
    shown = sys.stderr.isatty() and len(tasks) > 1
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True, disable=not shown) as progress:
        bar = progress.add_task(description, total=len(tasks))
        results = _run_locally(work, tasks) if executor is None else _run_on(executor, work, tasks)
        for done, result in enumerate(results, start=1):
            progress.advance(bar)
            if not shown and len(tasks) >= 50 and done % (len(tasks) // 10) == 0:
                print(f"{description}: {done} of {len(tasks)}", file=sys.stderr)
            yield result


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """An executor on the Dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Install bayesres with its `dask` extra.") from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        yield client.get_executor(pure=False)


def _attempt[R](work: Callable[..., R], arguments: tuple[Any, ...]) -> R | Failure:
    try:
        with warnings.catch_warnings():
            # A result carries its own verdict, and hundreds of warnings would bury it.
            warnings.simplefilter("ignore", BayesresWarning)
            return work(*arguments)
    except BayesresError as error:
        return Failure(str(error))
    except Exception as error:
        return Failure(f"Unexpected {type(error).__name__}: {error}")


def _run_on[K, R](
    executor: Executor, work: Callable[..., R], tasks: Mapping[K, tuple[Any, ...]]
) -> Iterator[tuple[K, R | Failure]]:
    waiting = iter(tasks.items())
    running: dict[Future[R | Failure], K] = {}
    try:
        while True:
            for key, arguments in islice(waiting, _MOST_IN_FLIGHT - len(running)):
                running[executor.submit(_attempt, work, arguments)] = key
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                key = running.pop(future)
                try:
                    result = future.result()
                except BrokenExecutor:
                    raise
                except Exception as error:
                    result = Failure(f"Its worker failed with {type(error).__name__}: {error}")
                yield key, result
    finally:
        for future in running:
            future.cancel()


def _run_locally[K, R](
    work: Callable[..., R], tasks: Mapping[K, tuple[Any, ...]]
) -> Iterator[tuple[K, R | Failure]]:
    left = dict(tasks)
    cores = loky.cpu_count()
    if len(left) >= _FEWEST_FOR_WORKERS and cores > 1:
        # The first task fills the compile cache, which saves each worker from compiling.
        first = next(iter(left))
        yield first, _attempt(work, left.pop(first))
        try:
            with _workers(min(cores, len(left))) as executor:
                for key, result in _run_on(executor, work, dict(left)):
                    del left[key]
                    yield key, result
        except BrokenExecutor:
            print("A worker process stopped. The rest will run in this one.", file=sys.stderr)
    for key, arguments in left.items():
        yield key, _attempt(work, arguments)


@contextmanager
def _workers(count: int) -> Iterator[Executor]:
    """Loky's pool can take a model defined in a notebook, and needs no `__main__` guard in a script."""
    one_thread = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    # Workers leave Ctrl-C to this process, which then ends them.
    ignore_interrupts = (signal.SIGINT, signal.SIG_IGN)
    executor = loky.ProcessPoolExecutor(
        count, initializer=signal.signal, initargs=ignore_interrupts, env=one_thread
    )
    try:
        with warnings.catch_warnings():
            # Loky replaces a worker that has grown, as one does after a compile. Nothing is lost.
            warnings.filterwarnings("ignore", message="A worker (was restarted|stopped)")
            yield executor
    finally:
        executor.shutdown(kill_workers=True)
