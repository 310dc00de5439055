"""The command line: arguments in, one call, output out."""

from .app import main

__all__ = ["main"]
