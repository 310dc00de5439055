"""`loopwatch password`."""

import sys
from typing import Annotated

import typer

from ...core.errors import InputError
from ..nightly import say

_SHORTEST = 8


def command(name: Annotated[str, typer.Argument(metavar="NAME", help="The user's name.")]) -> None:
    """Ask for a dashboard password, and print the site file's lines with its hash."""
    import tomlkit
    from werkzeug.security import generate_password_hash

    if not name.strip():
        raise InputError("The user's name is empty.")
    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    if len(password) < _SHORTEST:
        raise InputError(f"Choose a password of at least {_SHORTEST} characters.")
    say("Add this to the site file. If it has [server.users] already, add only the second line there.", err=True)
    say(tomlkit.dumps({"server": {"users": {name.strip(): generate_password_hash(password)}}}).strip())
