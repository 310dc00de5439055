"""What a verdict rests on: the evidence, what each method says on its own, and the loop's purpose and wiring."""

import json
from collections import defaultdict

from dash import html

from loopwatch.core.types import CannotTell
from loopwatch.diagnosis.results import LoopResult
from loopwatch.jobs.assess.assessed_loop import AssessedLoop
from loopwatch.report.figures.loop import autocorrelation_figure, impulse_response_figure, op_pv_figure, spectrum_figure
from loopwatch.report.figures.verdict import verdict_figure
from loopwatch.report.figures.wiring import wiring_figure

from ... import words
from ...parts import Part, Tone, badge, box, bullets, card, empty, figure_card, notice, quiet, table
from .five_parts import telling_plots

_SAYS: dict[bool | None, tuple[str, Tone]] = {
    True: ("Sees it", "minor"),
    False: ("Quiet", "ok"),
    None: ("Does not apply", "none"),
}


def evidence_panel(assessed: AssessedLoop) -> Part:
    result = assessed.result
    findings = [finding.text for finding in result.findings if finding.text not in result.summary]
    lines = list(dict.fromkeys([*result.evidence, *findings])) or [result.summary]
    reasons = card("The facts, the deciding ones first", bullets(lines))
    return box("two", reasons, _plots(assessed), card("The data and the loop's work", _statistics(result)))


def _plots(assessed: AssessedLoop) -> list[Part]:
    result, record = assessed.result, assessed.record
    recovery = figure_card(impulse_response_figure(result), about="impulse-response")
    if isinstance(record, CannotTell):
        kept = f"Trends are kept for {words.count(assessed.site.store.trend_days, 'day')}."
        gone = notice(f"The signals behind this result are not at hand. {record.reason} {kept}")
        return [card("Plots", gone), *telling_plots(assessed), recovery]
    own = verdict_figure(record, result, zone=assessed.site.zone)
    return [
        own and figure_card(own, about="the-verdicts-picture"),
        *telling_plots(assessed),
        figure_card(op_pv_figure(record, result), about="pv-against-op"),
        figure_card(spectrum_figure(record, result), about="spectrum"),
        figure_card(autocorrelation_figure(record, result), about="autocorrelation"),
        recovery,
    ]


def _statistics(result: LoopResult) -> Part:
    data, work, harris = result.data, result.statistics, result.harris
    left_out: defaultdict[str, float] = defaultdict(float)
    for stretch in data.left_out:
        left_out[stretch.reason] += stretch.end_s - stretch.start_s
    rows = [
        ("Samples", f"{data.samples:,}, every {words.duration(data.interval_s)}" if data.samples else "none"),
        ("Left out", ", ".join(f"{why} {words.duration(time_s)}" for why, time_s in left_out.items()) or "nothing"),
    ]
    if work:
        rows += [
            ("Mean absolute error", words.number(work.mean_absolute_error, result.unit)),
            ("Time in the normal mode", words.percent(work.normal_mode_share)),
            ("Time with the OP at a limit", words.percent(work.at_limit_share)),
            ("Operator interventions", words.number(work.interventions)),
            ("Median OP", words.number(work.op_median)),
            ("OP travel per hour", words.number(work.travel_per_hour)),
            ("OP reversals per hour", words.number(work.reversals_per_hour)),
        ]
    if harris:
        rows.append(("Dead time", f"{words.duration(harris.dead_time_s)} ({harris.dead_time_from})"))
    return table((), [row for row in rows if row[1] != words.NOT_KNOWN], numbers={1})


def methods_panel(assessed: AssessedLoop) -> Part:
    methods = sorted(assessed.result.methods, key=lambda method: (method.fires is None, not method.fires))
    if not methods:
        return empty("No method was run", assessed.result.summary)
    rows = [
        (method.topic.capitalize(), html.B(method.method, className="tight"), badge(*_SAYS[method.fires]), method.text)
        for method in methods
    ]
    return card(
        "What each method says on its own",
        quiet("No single method decides: each can be fooled, and the verdict weighs them together."),
        table(("Looks at", "Method", "Result", "Finding"), rows),
    )


def wiring_panel(assessed: AssessedLoop) -> Part:
    result, origins = assessed.result, {"site": "The site file", "data": "The data"}
    rows = [(one.text, origins[one.origin], one.correction and html.Code(one.correction)) for one in result.traits]
    known: Part = quiet(
        "Nothing special: it is taken for a PID loop that sets one valve, and is always meant to control."
    )
    if rows:
        place = html.Code(f"[loops.{json.dumps(result.name, ensure_ascii=False)}]")
        about = quiet("The verdict rests on this. To correct it, put the line under ", place, " in the site file.")
        known = [about, table(("What is known", "From", "If that is wrong"), rows)]
    diagram = figure_card(wiring_figure(assessed.unit(), result.name), about="wiring")
    return [card("What this loop is for", known), diagram]
