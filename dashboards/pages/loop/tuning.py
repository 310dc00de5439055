"""The Tuning tab: the process as the data shows it, on the range that the engineer chooses."""

import dash_mantine_components as dmc
from dash import Input, Output, State, html

from loopwatch.control.systems import SYSTEMS
from loopwatch.findings.periods import day_name
from loopwatch.jobs.assess.assessed_loop import AssessedLoop
from loopwatch.jobs.tune.workbench import Workbench
from loopwatch.report import settings_words
from loopwatch.report.figures.tuning import fit_figure, gain_figure
from loopwatch.report.tuning import settings_table
from loopwatch.report.tuning_words import fit_facts, helps, next_test, summary
from loopwatch.structure.results import Advice
from loopwatch.tuning.advise import LoopTuning, advise
from loopwatch.tuning.step_limits import Barred
from loopwatch.tuning.suggest import Goal

from ... import reading
from ...address import href
from ...parts import Part, box, bullets, card, figure_card, graph, notice, prose, quiet, select, table, table_card
from ...plant import plant
from ...wiring import on, trigger
from .bench import RANGE, kept, workbench
from .workbench import settings_cards


def tuning_panel(assessed: AssessedLoop) -> Part:
    now = assessed.as_declared(plant().site_now()) if assessed.day else assessed
    titles = {key: system.title for key, system in SYSTEMS.items()}
    look = {"placeholder": now.loop.control_system.title, "clearable": True, "w": 210, **kept(assessed)}
    system = select("system", titles, None, label="Control system", **look)
    buttons = [
        dmc.Button("Fit the range shown in the trend", id="fit-range", variant="default"),
        dmc.Button("Find the tests", id="fit-all", variant="default"),
    ]
    hint = quiet("To choose a test yourself, drag over it in the trend above.")
    return [_pairing_first(assessed), box("row fields", system, *buttons, hint), box("stack", id="bench")]


def _pairing_first(assessed: AssessedLoop) -> Part:
    """A notice if the structure check would have this loop move something else."""
    output, day = f"{assessed.loop.name}.PV", assessed.day
    for group in reading.groups(day) if day else ():
        now, best = group.pairing.current.get(output), (group.pairing.best or {}).get(output)
        if group.pairing.advice is Advice.CHANGE and now and best and best != now:
            return notice(
                html.B("Look at the pairing first: "),
                f"{assessed.loop.name} should move {best}, not {now}. No retuning mends that, and "
                "the settings here are for today's pairing only. ",
                html.A(f"See the advice for {group.name}.", href=href("/structure", night=day, group=group.name)),
                alarm=True,
            )
    return None


@on(
    Output(RANGE, "data"),
    Input("fit-range", "n_clicks"),
    Input("fit-all", "n_clicks"),
    State("from", "value"),
    State("to", "value"),
)
def _choose_range(_range: int, _all: int, start: str, end: str) -> list[str] | None:
    return [start, end] if trigger() == "fit-range" else None


@on(
    Output("bench", "children"),
    Input(RANGE, "data"),
    Input("system", "value"),
    State("loop-ref", "data"),
    at_first=True,
)
def _show(ends: list[str] | None, system: str | None, data: dict[str, str]) -> Part:
    bench, assessed = workbench(data, ends, system)
    tuning = advise(bench.basis, Goal())
    origin = notice(f"Fitted from {ends[0]} to {ends[1]}.") if ends else None
    if bench.borrowed_from:
        origin = notice(f"This data holds no test, so the model is that of {day_name(bench.borrowed_from)}.")
    settings = settings_cards(tuning, assessed) if tuning.suggested else _refusal(tuning)
    besides = card("What would help besides tuning", bullets(lines)) if (lines := list(helps(tuning.basis))) else None
    return box("stack", origin, settings, besides, _process(bench, assessed)).children


def _refusal(tuning: LoopTuning) -> Part:
    barred = isinstance(tuning.test, Barred)
    test = [notice(line, alarm=True) if barred else notice("A safe test: ", line) for line in next_test(tuning)]
    origin = [quiet(prose(line)) for line in settings_words.in_use(tuning.basis)]
    settings = table_card(settings_table(tuning.basis, tuning.options), origin)
    return box("two top", card("No settings to suggest", notice(summary(tuning)), test), settings)


def _process(bench: Workbench, assessed: AssessedLoop) -> Part:
    basis, loop = bench.basis, bench.basis.loop
    if (fit := basis.fit) is None:
        return None
    shown = basis.trace and fit_figure(basis.trace, name=loop.name, unit=loop.unit, zone=assessed.site.zone)
    on_data = graph(shown, about="model-fit", id="fit") if shown else quiet("That night's trend is no longer kept.")
    header = settings_words.FORMS[fit.form].capitalize(), "Best fit", "95% interval"
    model = table(header, settings_words.model_rows(fit, basis.loop.unit), numbers={1, 2})
    fits = [("This test", fit), *((day_name(day), one) for day, one in bench.nights)]
    gains = figure_card(gain_figure(fits, unit=basis.loop.unit), about="operating-point")
    process = card("The process", model, bullets(list(fit_facts(fit))))
    return [card("The model on the data", on_data), box("two top", process, gains)]
