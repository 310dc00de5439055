"""The `loopwatch` program and its exit codes."""

import importlib
import pkgutil
import sys

import typer

from ..core.errors import InputError, LoopwatchError
from . import commands

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _module in pkgutil.iter_modules(commands.__path__):
    app.command(_module.name)(importlib.import_module(f"{commands.__name__}.{_module.name}").command)


@app.callback()
def _program() -> None:
    """Find the bad control loops in a plant's historian, why they are bad, and what to do first."""


def main() -> None:
    try:
        app(prog_name="loopwatch")
    except LoopwatchError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
