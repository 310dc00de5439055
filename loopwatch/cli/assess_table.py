"""An assessment as a ranked table in the terminal."""

from collections.abc import Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from ..core.durations import format_duration
from ..core.text import some
from ..diagnosis.results import LoopResult, OscillationGroup, PlantResult, Verdict
from ..findings.ranking import plant_health, tally
from ..report.money import explain
from .terminal import terminal, text

MOST_PLAIN_ROWS = 12  # more healthy loops than this are listed by name alone; likewise those not assessed
MOST_NAMES = 100
MOST_EVIDENCE_LOOPS = 3  # up to this many loops, the evidence is shown too
_LOGGING = ("tag_problem", "compressed", "held", "slow_sampling")  # findings that weaken any verdict
_LEFT_OUT = ("gaps", "shutdown", "frozen", "time_in_manual", "time_at_limit")
_LEFT_OUT_VERDICTS = (Verdict.MANUAL, Verdict.SATURATION, Verdict.SENSOR_FAULT)  # which say as much themselves


def print_assessment(plant: PlantResult) -> None:
    """The work list, the oscillations that spread, and a closing count."""
    console = terminal()
    by_name_alone = {
        verdict: names
        for verdict in (Verdict.OK, Verdict.NOT_ASSESSED)
        if len(names := [loop.name for loop in plant.loops if loop.verdict is verdict]) > MOST_PLAIN_ROWS
    }
    rows = [loop for loop in plant.loops if loop.verdict not in by_name_alone]
    if rows:
        console.print(_table(rows, console.width, evidence=len(plant.loops) <= MOST_EVIDENCE_LOOPS))
        console.print()
    for verdict, names in by_name_alone.items():
        more = f" and {len(names) - MOST_NAMES:,} more" if len(names) > MOST_NAMES else ""
        why = " (--loop NAME tells why)" if verdict is Verdict.NOT_ASSESSED else ""
        listed = text(", ".join(names[:MOST_NAMES]) + more)
        console.print(Text.assemble((f"{verdict.label}{why}: ", "bold"), listed), end="\n\n")
    for group in plant.oscillation_groups:
        console.print(_group(group), end="\n\n")
    for link in plant.frozen_links:
        console.print(Text.assemble(text(f"A data link froze. {link.summary}", "bold"), " ", link.action), end="\n\n")
    if cascades := [f"{loop.master} > {loop.name}" for loop in plant.loops if loop.master]:
        console.print(Text.assemble(("Cascades: ", "bold"), text(some(sorted(cascades), MOST_PLAIN_ROWS))), end="\n\n")
    console.print(_closing(plant))


def _table(loops: Sequence[LoopResult], width: int, *, evidence: bool) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, expand=True)
    table.add_column("#", justify="right", no_wrap=True)
    table.add_column("Loop", overflow="fold", max_width=width // 5)
    table.add_column("Verdict", overflow="fold", max_width=12 if width < 110 else 20)
    table.add_column("Sure", justify="right", no_wrap=True)
    table.add_column("Finding and action", overflow="fold", ratio=1)
    for loop, following in zip(loops, [*loops[1:], None], strict=True):
        own_fault = loop.verdict.is_fault and not loop.source
        table.add_row(
            str(loop.rank),
            text(f"  {loop.name}") if loop.source else text(loop.name, "bold"),
            text(loop.verdict.label, "bold dark_orange3" if own_fault else ""),
            "" if loop.confidence is None else f"{loop.confidence:.0%}",
            _finding(loop, evidence=evidence),
        )
        if following and not following.source and (loop.verdict.is_fault or loop.verdict is not following.verdict):
            table.add_row()
    return table


def _finding(loop: LoopResult, *, evidence: bool) -> Text:
    worth = [text(line) for line in explain(loop.worth, loop.unit)] if loop.worth else []
    if loop.source:
        return Text("\n").join([text(f"Disturbed by {loop.source}."), *worth])
    facts = [line for line in loop.evidence if evidence and line != loop.summary]
    codes = _LOGGING if loop.verdict in _LEFT_OUT_VERDICTS else _LOGGING + _LEFT_OUT
    notes = [finding.text for finding in loop.findings if finding.code in codes and finding.text not in facts]
    lines = [text(loop.summary), *(text(f"- {fact}", "dim") for fact in facts)]
    lines += [text(f"Note: {note}") for note in notes]
    if loop.verdict is not Verdict.OK:
        lines.append(Text.assemble(("Do: ", "bold"), text(loop.action)))
    return Text("\n").join(lines + worth)


def _group(group: OscillationGroup) -> Text:
    if group.fighting:
        cause = f"{' and '.join(group.fighting)} fight each other ({group.confidence:.0%} sure)."
    elif group.root_cause:
        cause = f"The source is {group.root_cause} ({group.confidence:.0%} sure)."
    else:
        cause = "The data does not show its source."
    heading = f"An oscillation of {format_duration(group.period_s)} is shared by {len(group.members)} signals. {cause}"
    return Text.assemble(text(heading, "bold"), " ", text(f"Likeliest first: {', '.join(group.members)}."))


def _closing(plant: PlantResult) -> Text:
    count = tally(plant.loops)
    kinds = (
        (count.faults, "to work on"),
        (count.victims, "disturbed by another loop"),
        (count.ok, "OK"),
        (count.not_assessed, "not assessed"),
    )
    parts = ", ".join(f"{number} {kind}" for number, kind in kinds if number)
    health = f" Plant health {plant_health(plant.loops):.0f} of 100." if count.assessed > 1 else ""
    return text(f"{len(plant.loops)} loop{'s' * (len(plant.loops) != 1)}: {parts}.{health}", "bold")
