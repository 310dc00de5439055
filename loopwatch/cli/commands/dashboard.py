"""The commands for the dashboard: `serve`, `service`, `demo` and `password`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ...core.errors import InputError
from ..options import DEFAULT_SITE, Scheduler, SiteFile, Workers, option
from ..output import say
from .nights import keep_schedule, watching

Host = Annotated[str | None, option("--host H", "Default: 127.0.0.1. Any other needs a login and TLS.")]
Port = Annotated[int | None, option("--port N", "The dashboard's. Default: 8050.", min=0, max=65535)]
_SITE = "The site file. Default: site.toml, or else the site that was last made here in the dashboard."
_SHORTEST_PASSWORD = 8


def serve(
    site: Annotated[Path | None, option("--site FILE", _SITE)] = None, host: Host = None, port: Port = None
) -> None:
    """Serve the dashboard."""
    from ...jobs.serve import serve

    serve(site or _site_here(), host=host, port=port)


def _site_here() -> Path | None:
    if DEFAULT_SITE.exists():
        return DEFAULT_SITE
    from ...jobs.setup.from_trial import FOLDER

    made = max(Path().glob(f"{FOLDER}*/{DEFAULT_SITE}"), key=lambda file: file.stat().st_mtime_ns, default=None)
    if made:
        say(f"Serving {made}, which was made here in the dashboard.")
    else:
        say("There is no site.toml here, so the dashboard has no nights to show; you can still try a file in it.")
    return made


def service(
    site: SiteFile = DEFAULT_SITE,
    host: Host = None,
    port: Port = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Stay up: serve the dashboard, and run each day at the site's time."""
    from ...jobs.serve import serve

    serve(site, host=host, port=port, meanwhile=lambda: keep_schedule(site, workers, scheduler))


def demo(
    directory: Annotated[Path, option("--dir DIR", "Where to keep it.")] = Path("loopwatch-demo"),
    no_serve: Annotated[bool, option("--no-serve", "Build it, but do not open the dashboard.")] = False,
    port: Port = None,
    workers: Workers = None,
) -> None:
    """Simulate a plant with two weeks of history, open the dashboard, and run the nights behind it."""
    from ...jobs.demo import build_demo
    from ...jobs.serve import serve

    def build(*, nights: bool) -> Path:
        with watching() as listener:
            site_file = build_demo(directory, listener, workers=workers, nights=nights)
        if nights:
            say(f"The demo is ready. Its site file is {site_file}, with its reports in store/reports beside it.")
        return site_file

    if no_serve:
        say(f'Open its dashboard with: loopwatch serve --site "{build(nights=True)}"')
    else:
        serve(build(nights=False), host=None, port=port, open_browser=True, meanwhile=lambda: build(nights=True))


def password(name: Annotated[str, typer.Argument(metavar="NAME", help="The user's name.")]) -> None:
    """Ask for a dashboard password, and print the site file's lines with its hash."""
    import tomlkit
    from werkzeug.security import generate_password_hash

    if not name.strip():
        raise InputError("The user's name is empty.")
    if sys.stdin.isatty():
        typed = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        typed = sys.stdin.readline().rstrip("\r\n")
    if len(typed) < _SHORTEST_PASSWORD:
        raise InputError(f"Choose a password of at least {_SHORTEST_PASSWORD} characters.")
    say("Add this to the site file. If it has [server.users] already, add only the second line there.", err=True)
    say(tomlkit.dumps({"server": {"users": {name.strip(): generate_password_hash(typed)}}}).strip())
