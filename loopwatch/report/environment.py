"""The Jinja environment of every report. Templates live in `templates/`; text is escaped unless one is `.txt`."""

from typing import Any

import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from ..core.text import some
from ..findings.periods import day_name
from .figures.style import CONFIG
from .tables import duration, number, percent


def _figure(figure: go.Figure) -> Markup:
    """A figure as an element that `figures.html` draws when it comes into view."""
    data = Markup(figure.to_json().replace("<", "\\u003c"))
    element = '<div class="figure" style="height:{}px"><script type="application/json">{}</script></div>'
    return Markup(element).format(int(figure.layout.height or 320), data)


_JINJA = Environment(
    loader=PackageLoader(__package__, "templates"),
    autoescape=select_autoescape(disabled_extensions=("txt",), default=True),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_JINJA.filters.update(day=day_name, some=some, duration=duration, percent=percent, number=number, figure=_figure)
_JINJA.globals.update(plotly_js=lambda: Markup(get_plotlyjs()), plotly_config=CONFIG)  # for `figures.html`


def render(template: str, /, **values: Any) -> str:
    return _JINJA.get_template(template).render(**values)
