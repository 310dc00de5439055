"""Where the work runs: in this process, in worker processes, or on a Dask cluster, behind one `Executor`."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from ..core.errors import InputError, LoopwatchError, own_fault
from .cluster import Cluster

Task = TypeVar("Task")
Result = TypeVar("Result")
Other = TypeVar("Other")

SMALL_JOB_S = 4.0  # a job that ends sooner is not worth the seconds that workers take to start
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@contextmanager
def worker_pool(workers: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    """An executor for independent tasks, which must be picklable.

    With `scheduler`, the Dask cluster at that address. With `workers` of 1, this process; with more, that many worker
    processes. With neither, this process until the job proves not to be small, and then a process per core.
    """
    if workers is not None and workers < 1:
        raise InputError(f"The number of workers must be 1 or more, not {workers}.")
    count = workers or _cores()
    if scheduler:
        pool: Executor = Cluster(scheduler)
    else:
        pool = InProcess() if count == 1 else Processes(count, in_process_s=0.0 if workers else SMALL_JOB_S)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def capacity(executor: Executor) -> int:
    """How many tasks `executor` can run at once."""
    return int(getattr(executor, "workers", 0)) or _cores()


def one_thread() -> AbstractContextManager[object]:
    """Keep the numerical libraries to one thread, until the context ends.

    The last digits of a sum depend on how many threads share it, and threads only slow small matrices.
    """
    return _thread_pools(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _thread_pools(_modules: int) -> ThreadpoolController:
    """The search for them takes milliseconds, and only an import adds one."""
    return ThreadpoolController()


def run_in_order(
    executor: Executor, function: Callable[[Task], Result], tasks: Iterable[Task]
) -> Iterator[tuple[Task, Future[Result]]]:
    """Each task with its future, in the order given. Only a few tasks per worker are drawn from `tasks` at a time."""
    most = 3 * capacity(executor)
    pending: deque[tuple[Task, Future[Result]]] = deque()
    for task in tasks:
        pending.append((task, executor.submit(function, task)))
        while pending and (len(pending) >= most or pending[0][1].done()):
            yield pending.popleft()
    while pending:
        yield pending.popleft()


def result_or(instead: Callable[[str], Other], future: Future[Result]) -> Result | Other:
    """If the task failed, what `instead` makes of the sentence that says so."""
    return future.result() if (error := future.exception()) is None else instead(own_fault(error))


class InProcess(Executor):
    """Runs each task at once, in the caller's thread."""

    workers = 1

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        future: Future[Result] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


class Processes(Executor):
    """Spawned worker processes that survive each other's death.

    One `ProcessPoolExecutor` fails all its tasks when any worker dies, and cannot say which task was to blame. So each
    worker here is a pool of one, fed by a thread of its own: a death costs one task, which gets one more try.
    """

    def __init__(self, workers: int, *, in_process_s: float = 0.0) -> None:
        self.workers = workers
        self._in_process_s = in_process_s
        self._feeders = ThreadPoolExecutor(workers, thread_name_prefix="loopwatch-worker")
        self._process_of: dict[int, ProcessPoolExecutor] = {}  # by feeding thread

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        if self._in_process_s <= 0:
            return self._feeders.submit(self._run, fn, args, kwargs)
        started = time.perf_counter()
        future = InProcess().submit(fn, *args, **kwargs)
        self._in_process_s -= time.perf_counter() - started
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._feeders.shutdown(wait, cancel_futures=cancel_futures)
        stops = [threading.Thread(target=process.shutdown) for process in self._process_of.values()]
        for stop in stops:
            stop.start()
        for stop in stops if wait else ():
            stop.join()

    def _run(self, fn: Callable[..., Result], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Result:
        thread = threading.get_ident()
        for _ in range(2):
            if thread not in self._process_of:
                context = multiprocessing.get_context("spawn")
                self._process_of[thread] = ProcessPoolExecutor(1, mp_context=context, initializer=_prepare_worker)
            try:
                return self._process_of[thread].submit(fn, *args, **kwargs).result()
            except BrokenProcessPool:
                self._process_of.pop(thread).shutdown()
        raise LoopwatchError("a worker process died twice on the same task; the machine may be short of memory")


def _prepare_worker() -> None:
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))  # for the libraries that are yet to load
    one_thread()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the parent's to handle
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1
