"""The lock that lets only one run write to a store. The operating system takes it back from a process that dies."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from filelock import FileLock, Timeout

from ..core.errors import LoopwatchError
from ..store.records import Run, RunStatus
from ..store.store import Store

_POLL_S = 0.25


@contextmanager
def run_lock(store: Store, *, wait_s: float, on_wait: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Hold the right to write nights, and log a run that died holding it as interrupted."""
    for attempt in range(round(wait_s / _POLL_S) + 1):
        with _try_lock(store) as held:
            if held:
                for run in store.runs.recent(1):
                    if run.status is RunStatus.RUNNING:
                        store.runs.note(run.id, status=RunStatus.INTERRUPTED, error=run.interrupted().error)
                yield
                return
        if attempt == 2:
            on_wait()
        time.sleep(_POLL_S)
    raise LoopwatchError("Another run is still working on this store. Nothing was changed; try again later.")


def recent_runs(store: Store, limit: int = 50) -> list[Run]:
    """Newest first. A run whose process has died shows as interrupted."""
    found = store.runs.recent(limit)
    if any(run.status is RunStatus.RUNNING for run in found):
        with _try_lock(store) as free:
            if free:  # read again: the run may have finished well in the meantime
                found = store.runs.recent(limit)
                return [run.interrupted() if run.status is RunStatus.RUNNING else run for run in found]
    return found


def active_run(store: Store) -> Run | None:
    """The run that is going now, with its progress."""
    return next((run for run in recent_runs(store, 1) if run.status is RunStatus.RUNNING), None)


@contextmanager
def _try_lock(store: Store) -> Iterator[bool]:
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(store.folder / "run.lock", timeout=0))
            held = stack.enter_context(store.database.run_lock())
        except Timeout:
            held = False
        except OSError as error:
            raise LoopwatchError(f"Cannot lock {store.folder / 'run.lock'}: {error.strerror}.") from None
        yield held
