"""What is shown of a loop's tuning: tables of text for the terminal and the dashboard, a report, a change sheet."""

from collections.abc import Callable, Sequence
from datetime import datetime, tzinfo

import numpy as np
from markupsafe import Markup

from ..control.systems import STANDARD
from ..core.durations import NS_PER_S
from ..site.models import Site
from ..tuning.advise import LoopTuning
from ..tuning.basis import Basis, FitTrace
from ..tuning.predict import responses
from ..tuning.results import Option, Prediction
from . import tuning_words as words
from .tables import TextTable, duration, number, percent

_VALUES = range(1, 7)  # every column but the first holds numbers


def settings_table(basis: Basis, options: Sequence[Option]) -> TextTable:
    """A column per option: what to type in, and below it the same in the standard form."""
    named, longest = basis.system != STANDARD, max((one.entries for one in options), key=len, default=())
    rows = [(entry.label, *(_typed(one, place) for one in options)) for place, entry in enumerate(longest)]
    if not named and basis.system_gain:
        rows.append(("Proportional band (%)", *(number(100 / (one.settings.gain_pct or np.inf)) for one in options)))
    if basis.action:
        rows.append(("Action", *(basis.action for _ in options)))
    if named or basis.system_gain:
        rows.append((f"Gain (OP per {basis.pv_unit})", *(number(one.settings.gain) for one in options)))
    if named:
        rows.append(("Integral time (s, standard form)", *(number(one.settings.integral_time_s) for one in options)))
    for name, span in zip((f"PV span ({basis.loop.unit or 'PV units'})", "OP span"), basis.spans, strict=True):
        rows.append((name, *("not known" if span is None else f"{span:g}" for _ in options)))
    header, equation = (basis.system.title, *(one.name for one in options)), f"OP = {basis.system.equation} × error"
    return TextTable("Settings", header, rows if options else [], _VALUES, equation, "Those in use are not known.")


def prediction_table(basis: Basis, options: Sequence[Option]) -> TextTable:
    """A column per option: its margins, its responses and what it asks of the valve."""
    unit = basis.loop.unit or "PV units"
    figures: dict[str, Callable[[Prediction], str]] = {
        "Sensitivity peak": lambda one: _peak(one.margins.sensitivity_peak),
        "Peak on the worst model": lambda one: _peak(one.worst_peak),
        "Gain margin": lambda one: number(one.margins.gain_margin, 2),
        "Lower gain margin": lambda one: number(one.margins.lower_gain_margin, 2),
        "Phase margin (°)": lambda one: number(one.margins.phase_margin_deg, 2),
        "Delay margin": lambda one: duration(one.margins.delay_margin_s),
        f"Load step of 1%: error ({unit} × s)": lambda one: number(one.load_iae),
        f"Load step of 1%: largest deviation ({unit})": lambda one: number(one.load_deviation, 2),
        "Setpoint step: overshoot": lambda one: percent(one.overshoot),
        "Setpoint step: settled within 5%": lambda one: duration(one.settling_s),
        f"Setpoint step: valve travel (% per {basis.pv_unit})": lambda one: number(one.op_travel_pct, 2),
        "Noise on the valve (%)": lambda one: number(one.op_noise_pct, 2),
    }
    predictions = [one.prediction for one in options if one.prediction]
    if not any(one.margins.lower_gain_margin for one in predictions):
        del figures["Lower gain margin"]
    rows = [(name, *map(figure, predictions)) for name, figure in figures.items()] if predictions else []
    return TextTable("What they would do", ("", *(one.name for one in options)), rows, _VALUES)


def rules_table(tuning: LoopTuning) -> TextTable:
    """The textbook rules, a row each."""
    rows: list[tuple[str, ...]] = []
    for one in tuning.rules:
        assert one.prediction
        typed = [entry.value for entry in one.entries[:3]] or [None] * 3
        peaks = _peak(one.prediction.margins.sensitivity_peak), _peak(one.prediction.worst_peak)
        rows.append((one.name, *map(number, typed), *peaks, number(one.prediction.load_iae)))
    names = [entry.label for entry in tuning.suggested.entries[:3]] if tuning.suggested else []
    return TextTable("Other rules", ("Rule", *names, "Peak", "Worst peak", "Load error"), rows, _VALUES)


def tune_html(loops: Sequence[LoopTuning], site: Site, warnings: Sequence[str]) -> str:
    """The page of `loopwatch tune --html`: one file that needs no other, and no network."""
    from .environment import render  # these load Plotly, which the terminal does without
    from .figures.tuning import fit_figure, response_figure

    parts = []
    for tuning in loops:
        basis, options = tuning.basis, tuning.options
        fit = basis.trace and fit_figure(basis.trace, name=basis.loop.name, unit=basis.loop.unit, zone=site.zone)
        pair = [settings_table(basis, options), prediction_table(basis, options)] if tuning.suggested else []
        figures = [response_figure(basis, options, load=load) for load in (False, True) if pair]
        parts.append((tuning, fit, figures, pair, rules_table(tuning)))
    return render("tune.html", title=site.site.name, parts=parts, warnings=warnings, words=words)


def change_sheet_html(tuning: LoopTuning, new: Option, site: Site) -> str:
    """One page with the old and the `new` settings, the evidence, and room to sign."""
    from .figures.style import INK, PALE
    from .pages import render
    from .sketch import Line, plot

    loop, trace, options = tuning.basis.loop, tuning.basis.trace, [one for one in (tuning.in_use, new) if one]

    def drawn(load: bool) -> Markup:
        steps = responses(tuning.basis, options, load=load)
        lines = [Line(one.time_s / 60, one.pv, INK if name == new.name else PALE, 1.6) for name, one in steps.items()]
        return plot(lines, width=360, height=130, label="PV", x_label="Minutes after the step")

    return render(
        "change_sheet.html",
        tuning=tuning,
        words=words,
        warning=words.unsafe(new),
        own=new is not tuning.suggested,
        place=[loop.description, loop.area, site.site.name],
        tested=_tested(trace, site.zone),
        tables=[settings_table(tuning.basis, options), prediction_table(tuning.basis, options)],
        fit=_fit_sketch(trace) if trace else None,
        responses=[drawn(False), drawn(True)],
    )


def _fit_sketch(trace: FitTrace) -> Markup:
    from .figures.style import INK, MID, PALE, thinned
    from .sketch import Line, plot

    minutes = np.arange(trace.grid.size) * trace.grid.interval_s / 60
    pv, model, op = (
        Line(minutes[kept := thinned(values, 600)], values[kept], colour, width)
        for values, colour, width in ((trace.pv, PALE, 1.8), (trace.modelled, INK, 1.0), (trace.op, MID, 1.0))
    )
    upper = plot([pv, model], width=760, height=120, label="PV", x_ticks=[])
    return upper + plot([op], width=760, height=80, label="OP (%)")


def _tested(trace: FitTrace | None, zone: tzinfo) -> str:
    if trace is None or trace.grid.clock is not None:
        return ""
    start = datetime.fromtimestamp(trace.grid.start_ns // NS_PER_S, zone)
    return f"Tested on {start.day} {start:%b %Y}, from {start:%H:%M}"


def _typed(option: Option, place: int) -> str:
    """What the engineer typed is not rounded."""
    value = option.entries[place].value if place < len(option.entries) else None
    return f"{value:.6g}" if value is not None and option.name == "Yours" else number(value)


def _peak(peak: float | None) -> str:
    return "unstable" if peak is None else f"{peak:.2f}"
