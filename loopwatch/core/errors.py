"""The errors that reach a user as a message, never as a traceback."""

import logging


class LoopwatchError(Exception):
    """Something outside Loopwatch failed: a server, a disk, a lock. The command exits with 1."""


class InputError(LoopwatchError, ValueError):
    """The input is at fault. The message names the file, the place and the remedy. The command exits with 2."""


def own_fault(error: BaseException) -> str:
    """What to say of a loop, a group or an application on which Loopwatch itself failed."""
    logging.getLogger("loopwatch").debug("Loopwatch met a fault of its own", exc_info=error)
    return f"Loopwatch failed on it ({type(error).__name__}: {error}); please report it."
