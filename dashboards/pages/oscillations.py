"""Plant-wide oscillations: which signals share one, and where it starts."""

from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta

from dash import html

from loopwatch.core.errors import InputError
from loopwatch.core.types import CannotTell
from loopwatch.core.window import Window
from loopwatch.diagnosis.results import OscillationGroup, Verdict
from loopwatch.findings.subjects import Kind
from loopwatch.jobs.assess.signals import read_together
from loopwatch.jobs.exports import Exports
from loopwatch.report.figures.plantwide import group_figures
from loopwatch.site.loops import Layout

from .. import reading, words
from ..address import Query, href, loop_path
from ..frame import night_stepper
from ..parts import Part, badge, box, bullets, card, choices, empty, figure_card, heading, notice, quiet, table, tone_of
from ..plant import plant
from .follow_up import follow_up_cards

MOST_PLOTTED = 30
OUTSIDERS = 4  # drawn pale beside a group, for contrast


def page(query: Query) -> Part:
    night, named, store = reading.stored_night(query.get("night")), query.get("night"), plant().store
    groups, nights = store.oscillation_groups(night.day), [item.night for item in reading.work_list(night.day)]
    about = "Signals that swing in step. Mend the source, and the others settle."
    head = heading("Plant-wide oscillations", about, night_stepper(night, "/oscillations"))
    if not groups:
        return box("stack", head, empty("No oscillation is shared", "No two signals swung in step that night."))
    group = chosen_group(groups, query.get("group"))
    days = max((one.window_days for one in nights if one.subject == group.members[0]), default=1)
    window = Window.of_days(night.day - timedelta(days=days - 1), night.day, store.site.zone)
    data = Exports(store.trends(), store.site, Layout(dict(reading.loops(night.day))), window)
    verdicts = {one.subject: one.verdict for one in nights if isinstance(one.verdict, Verdict)}
    details = group_details(group, data, verdicts, lambda name: href(loop_path(name), night=named))
    listed = group_list(groups, group, href("/oscillations", night=named))
    return box(
        "stack", head, box("with-list", listed, box("stack", details, follow_up_cards(Kind.OSCILLATION, night.day)))
    )


def chosen_group(groups: Sequence[OscillationGroup], number: str | None) -> OscillationGroup:
    numbered = {str(place): group for place, group in enumerate(groups, start=1)}
    if (group := numbered.get(number or "1")) is None:
        raise InputError(f"There is no oscillation number {number}; there are {len(groups)}.")
    return group


def group_list(groups: Sequence[OscillationGroup], chosen: OscillationGroup, address: str) -> Part:
    """Each links to `address`, with its number as `group`."""
    entries = []
    for place, group in enumerate(groups, start=1):
        title = html.B(f"Every {words.duration(group.period_s)}, in {len(group.members)} signals")
        cause = "Two loops fight" if group.fighting else group.root_cause and f"From {group.root_cause}"
        state = badge(cause, "bad") if cause else badge("Source not known", "none")
        entries.append((href(address, group=place), group is chosen, [title, state]))
    return choices(entries)


def group_details(
    group: OscillationGroup, data: Exports, verdicts: Mapping[str, Verdict], loop_href: Callable[[str], str]
) -> Part:
    """`data` is a stored night's, or an uploaded file's."""

    def link(name: str) -> Part:
        return html.A(html.B(name), href=loop_href(name)) if name in verdicts else html.B(name)

    def member(name: str) -> tuple[Part, ...]:
        if (loop := data.layout.loops.get(name)) is None or (verdict := verdicts.get(name)) is None:
            return html.B(name), quiet("A measurement"), None
        tone = tone_of(verdict, minor=verdict is Verdict.EXTERNAL_OSCILLATION)
        return link(name), loop.description, badge(verdict.label, tone)

    source, sure = ["The data does not show the source."], f" ({words.chance(group.confidence)} confidence)."
    if group.fighting:
        source = [link(group.fighting[0]), " and ", link(group.fighting[1]), " fight each other", sure]
    elif group.root_cause:
        source = ["The likely source is ", link(group.root_cause), sure]
    lead = card(None, html.P(source, className="lead"), bullets(group.evidence))
    more = f" The first {MOST_PLOTTED} are drawn." * (len(group.members) > MOST_PLOTTED)
    members = card(
        "Who shares it", quiet(f"The likeliest source comes first.{more}"), table((), map(member, group.members))
    )
    outsiders = [name for name, verdict in verdicts.items() if verdict is Verdict.OK and name not in group.members]
    read = read_together([*group.members[:MOST_PLOTTED], *outsiders[:OUTSIDERS]], data.source, data.layout, data.window)
    if isinstance(read, CannotTell):
        return box("stack", lead, notice(f"The trends are no longer kept, or cannot be drawn. {read.reason}"), members)
    figures = group_figures(read[1], read[0], group, zone=data.site.zone, kinds=("high_density", "correlation_map"))
    likeness = figure_card(figures["correlation_map"], about="spectral-correlation-map")
    density = figure_card(figures["high_density"], about="high-density-plot")
    return box("stack", lead, density, box("two top", likeness, members))
