"""What surrounds every page: the bar at the top, the choice of night, and what is shown when a page cannot be."""

import secrets
from collections.abc import Callable
from datetime import date
from typing import Any

from dash import html
from flask import g

from loopwatch.report.wording import long_date
from loopwatch.runtime.task import explained
from loopwatch.store.records import Night

from .address import Query, href
from .parts import Part, box, empty, link_button
from .plant import plant
from .reading import NoNightsError
from .running import run_under_way
from .wiring import VISIT

LATEST = "latest"  # as `back` in an address: the top bar leads to the latest night, though the page shows another
_NIGHTLY = {"/": "Overview", "/oscillations": "Oscillations", "/structure": "Structure", "/mpc": "MPC"}
_MENUS = {
    "For managers": {"/month": "Month", "/fixed": "Fixed", "/turnaround": "Turnaround"},
    "Site": {"/runs": "Reports and runs", "/setup": "Set-up", "/try": "Try a file"},
}


def framed(page: Callable[[Query], Part], section: str) -> Callable[..., Part]:
    """`page` as a layout of Dash pages. `section` is the path to mark in the bar."""

    def layout(**given: Any) -> Part:
        query = {key: one[-1] if isinstance(one, list) else one for key, one in given.items() if key != VISIT}
        night = query.get("back", query.get("night", "")).removeprefix(LATEST)
        under_way = None
        try:
            under_way = run_under_way() if section == "/" and not {"night", "name"} & {*query} else None
            content = page(query)
        except NoNightsError:
            content = no_nights()
        except Exception as error:
            advice = explained(error).splitlines()
            content, night = empty("This cannot be shown", *advice, link_button("Go to the overview", "/")), ""
        # A new id makes the browser start afresh, and not carry over a zoom or a half-typed note from the last page.
        return [_top_bar(section, night), html.Main([under_way, content], id=f"page-{secrets.token_hex(4)}")]

    return layout


def not_found(_query: Query) -> Part:
    return empty("There is no such page", "Check the address.", link_button("Go to the overview", "/"))


def no_nights() -> Part:
    if plant().site.file is None:
        return empty(
            "No plant is set up",
            "This dashboard was started with no site file. You can diagnose an export right away.",
            "To watch a plant every night, write a site file with `loopwatch init`, and serve it with --site.",
            link_button("Try a file", "/try"),
        )
    return empty(
        "No night is stored yet",
        "The first run reads yesterday's data from the historian and assesses every loop.",
        link_button("Go to the runs", "/runs"),
    )


def night_stepper(night: Night, path: str, query: Query | None = None) -> Part:
    """The night that is shown, between links to its neighbours."""
    days = [one.day for one in plant().store.nights()]
    place = days.index(night.day)

    def step(label: str, title: str, day: date | None, style: str = "step") -> Part:
        if day is None:
            return html.Span(label, className="step off")
        target = href(path, query, night=None if day == days[-1] else day)
        return html.A(label, href=target, title=title, className=style, **aria(title))

    return box(
        "stepper",
        night.day != days[-1] and step("Back to the latest", "Back to the latest night", days[-1], "latest"),
        step("‹", "The night before", days[place - 1] if place else None),
        html.Span(long_date(night.day), className="night"),
        step("›", "The night after", days[place + 1] if night.day != days[-1] else None),
    )


def aria(label: str) -> dict[str, Any]:
    return {"aria-label": label}


def _top_bar(section: str, night: str) -> html.Header:
    """The engineer's daily pages, then a menu for those who plan and pay, and one for whoever runs Loopwatch."""

    def links(pages: dict[str, str], night: str = "") -> list[Part]:
        shown = (path for path in pages if path != "/mpc" or plant().site.mpc)
        return [
            html.A(pages[path], href=href(path, night=night), className="here" * (path == section)) for path in shown
        ]

    menus = [
        html.Details([html.Summary(title, className="here" * (section in pages)), html.Div(links(pages))])
        for title, pages in _MENUS.items()
    ]
    site, user = plant().site, g.get("user")
    log_out = html.Form(html.Button("Log out", type="submit"), action="/logout", method="post")
    return html.Header(
        [
            html.A([html.Img(src="/assets/logo.svg", alt=""), "Loopwatch"], href="/", className="brand"),
            html.Nav([*links(_NIGHTLY, night), *menus, html.A("Manual", href="/manual/", target="manual")]),
            box("who", site.file and html.B(site.site.name), user and html.Span(user), "session" in g and log_out),
        ]
    )
