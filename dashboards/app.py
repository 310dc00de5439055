"""Putting the app together."""

import logging

import dash
import dash_mantine_components as dmc
from dash import Input, dcc
from dash._dash_renderer import _set_react_version
from flask import Flask

from loopwatch.site.models import Site

from .frame import framed, not_found
from .pages import loop, managers, mpc, oscillations, overview, runs, setup, structure, trial
from .plant import Plant
from .web import files, guards, login
from .wiring import NOTICES, VISIT, add_callbacks, tell_failure

_PAGES = {
    "/": ("Overview", overview.page),
    "/oscillations": ("Oscillations", oscillations.page),
    "/structure": ("Structure", structure.page),
    "/mpc": ("Predictive controllers", mpc.page),
    "/fixed": ("What was fixed", managers.fixed_page),
    "/turnaround": ("Turnaround list", managers.turnaround_page),
    "/month": ("Monthly review", managers.month_page),
    "/runs": ("Reports and runs", runs.page),
    "/setup": ("Set-up", setup.page),
    "/try": ("Try a file", trial.page),
}
_FIELDS = ("Checkbox", "SegmentedControl", "Select", "Textarea", "TextInput")
_SLATE = ["#f3f5f7", "#e7eaee", "#ced4db", "#b1bac4", "#8f9ba8", "#6b7886", "#3b4754", "#2f3a45", "#262f39", "#1c232b"]
_THEME = {
    "colors": {"slate": _SLATE},
    "primaryColor": "slate",
    "fontFamily": "var(--font)",
    "defaultRadius": "sm",
    "fontSizes": {"xs": "13px", "sm": "14px"},
    "components": {name: {"defaultProps": {"size": "xs"}} for name in ("Button", *_FIELDS)},
}
_INDEX = """<!doctype html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title><link rel="icon" href="/assets/logo.svg">{%css%}</head>
<body>
<noscript>The dashboard needs JavaScript. The nightly report (loopwatch report) needs none.</noscript>
<div id="connection" role="alert" hidden>The server does not answer. Check that it is running, then reload.</div>
{%app_entry%}<footer>{%config%}{%scripts%}{%renderer%}</footer>
</body>
</html>"""


def create_app(site: Site) -> dash.Dash:
    """The dashboard of `site`. Users log in if the site file has a login."""
    _set_react_version("19.2.4")  # Mantine needs 19; Dash ships it, but starts with 18
    server = Flask(__name__, static_folder=None)
    server.extensions["loopwatch"] = Plant(site)
    guards.add_guards(server, site, script_hashes=lambda: app.csp_hashes())
    if site.server.has_login:
        login.Login(server, site)
    server.register_blueprint(files.routes)
    app = dash.Dash(
        __name__,
        server=server,  # type: ignore[arg-type]  # Dash documents a Flask app here, but does not declare it
        title="Loopwatch",
        update_title=None,
        index_string=_INDEX,
        use_pages=True,
        pages_folder="",
        include_pages_meta=False,
        routing_callback_inputs={VISIT: Input(VISIT, "data")},
        suppress_callback_exceptions=True,
        enable_mcp=False,
        on_error=tell_failure,
        add_log_handler=False,
    )
    app.logger.setLevel(logging.WARNING)
    for path, (title, page) in _PAGES.items():  # Dash keeps one list for the process; registering again replaces it
        dash.register_page(path, path=path, title=f"{title} · Loopwatch", layout=framed(page, path))
    dash.register_page(
        "loop",
        path_template="/loop/<name>",
        title=lambda name="Loop": f"{name} · Loopwatch",
        layout=framed(loop.page, "/"),
    )
    dash.register_page("pages.not_found_404", title="Not found · Loopwatch", layout=framed(not_found, ""))
    add_callbacks(app)
    notices = dmc.NotificationContainer(id=NOTICES, position="bottom-center")
    app.layout = dmc.MantineProvider(
        [dash.page_container, notices, dcc.Store(VISIT), dcc.Store("address")], theme=_THEME, forceColorScheme="light"
    )
    return app
