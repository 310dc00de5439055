"""The errors that reach a user as a message, never as a traceback."""


class LoopwatchError(Exception):
    """Something outside Loopwatch failed: a server, a disk, a lock. The command exits with 1."""


class InputError(LoopwatchError, ValueError):
    """The input is at fault. The message names the file, the place and the remedy. The command exits with 2."""
