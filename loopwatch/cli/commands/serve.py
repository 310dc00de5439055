"""`loopwatch serve`."""

from pathlib import Path
from typing import Annotated

import typer

from ..nightly import DEFAULT_SITE, say


def command(
    site: Annotated[
        Path | None, typer.Option("--site", metavar="FILE", help="The site file. Default: site.toml, if there is one.")
    ] = None,
    host: Annotated[
        str | None, typer.Option("--host", metavar="H", help="Default: 127.0.0.1. Any other needs a login.")
    ] = None,
    port: Annotated[int | None, typer.Option("--port", metavar="N", min=0, max=65535, help="Default: 8050.")] = None,
) -> None:
    """Serve the dashboard."""
    from ...jobs.serve import serve

    if site is None and DEFAULT_SITE.exists():
        site = DEFAULT_SITE
    elif site is None:
        say("There is no site.toml here, so the dashboard has no nights to show; you can still try a file in it.")
    serve(site, host=host, port=port, open_browser=False)
