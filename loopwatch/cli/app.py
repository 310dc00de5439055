"""The `loopwatch` program and its exit codes."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated, NoReturn

import typer

from ..core.errors import InputError, LoopwatchError
from .commands import dashboard, exports, nights, setup, structure
from .output import say

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _command in (
    *(exports.assess, exports.tune, structure.structure, exports.mpc, setup.init, setup.check),
    *(nights.run, nights.schedule, nights.report, nights.backup, nights.restore),
    *(dashboard.serve, dashboard.service, dashboard.password, dashboard.demo),
):
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from .. import __version__

        print(f"loopwatch {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Find the bad control loops in a plant's historian, why they are bad, and what to do first."""


def main() -> None:
    gc.set_threshold(300_000)  # by default, the numerical libraries' objects are searched over and over as they load
    atexit.register(gc.freeze)  # and again on the way out
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a tag may hold a letter that the console's code page lacks
    try:
        app(prog_name="loopwatch")
    except LoopwatchError as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except MemoryError:
        _fail("The machine ran out of memory. Take fewer files, a shorter time range or fewer workers.", 1)
    except Exception as error:
        if os.environ.get("LOOPWATCH_DEBUG"):
            raise
        _fail(f"Loopwatch failed ({type(error).__name__}: {error}). Set LOOPWATCH_DEBUG=1 to see where.", 1)


def _fail(message: str, code: int) -> NoReturn:
    say(f"Error: {message}", err=True)
    sys.exit(code)
