"""A group's result as sections, once, for the terminal, the dashboard and the notebook. The JSON holds the rest."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from ..core.durations import format_duration
from ..core.types import Floats
from ..findings.unit_worth import group_worth, yearly_price
from ..site.models import Site
from ..structure.inventory import Flaw, InventoryResult
from ..structure.results import Advice, GroupResult, Label, StepOutcome, StepReview
from . import structure as wording
from .money import money, money_range
from .tables import NOT_KNOWN, Cell, Section, TextTable, Tone, number

ADVICE: dict[Advice, tuple[str, Tone]] = {
    Advice.KEEP: ("Keep", "ok"),
    Advice.CHANGE: ("Change", "bad"),
    Advice.UNKNOWN: ("Cannot tell", "none"),
}

_CHECKS: dict[str, Tone] = {"confirmed": "ok", "corrected": "minor", "contradicted": "bad"}
_MOST_RANKED = 6
_MOST_LOOPS = 12  # in a matrix that is shown whole, which only a given model exceeds


@dataclass(frozen=True)
class Description:
    group: GroupResult
    site: Site = field(default_factory=Site)
    today: str = "Today"  # what to call the pairing that the advice starts from
    page_of: Callable[[str], str] = lambda loop: ""  # the address of a loop in the dashboard

    def whole(self) -> list[Section]:
        """Each answer, followed by what it rests on."""
        group, (pairing, variables) = self.group, self.answers()
        held = [f"{name}: {wording.never_manual(group, name)}" for name in group.never_manual]
        sections = [
            Section("Never leave in manual", held, is_missing=not held),
            *(pairing, self.relative_gains(), wording.new_pairs(group), self.pairings()),
            *(variables, *self.variables()),
            *(self.step_tests(), review_section(group.step_reviews)),
            *(*self.modes(), *self.together(), *self.gains()),
        ]
        return [section for section in sections if section and not section.is_missing]

    def html(self) -> str:
        from .environment import render  # slow to import, and only a notebook needs it

        return render("sections.html", sections=self.whole())

    def label(self, name: str) -> Label:
        return self.group.labels.get(name, Label())

    def signal(self, name: str, *notes: str, strong: bool = False) -> Cell:
        """The name, with those notes, or else with its description and unit."""
        label = self.label(name)
        note = " · ".join(filter(None, notes or (label.description, label.unit)))
        return Cell(name, note, page=self.page_of(label.loop or name.rpartition(".")[0]), strong=strong)

    def answers(self) -> Iterator[Section]:
        for title, one in (("Pairing", self.group.pairing), ("Controlled variables", self.group.controlled_variables)):
            word, tone = ADVICE[one.advice]
            sure = f"{min(one.probability, 0.99):.0%} sure" if one.probability and tone != "none" else ""
            yield Section(title, [one.reason], state=Cell(word, sure, tone=tone))

    def relative_gains(self) -> Section:
        group, pairing, title = self.group, self.group.pairing, "Relative gains (RGA) at steady state"
        if (rga := group.rga) is None:
            return Section("The relative gains are not known", [pairing.reason], is_missing=True)
        best = pairing.best if pairing.best and pairing.advice is Advice.CHANGE else pairing.current

        def cell(row: int, output: str, input: str) -> Cell:
            place, is_today = (row, group.inputs.index(input)), input == pairing.current[output]
            is_new = input == best[output] and not is_today
            notes = (_interval(group.rga_low, group.rga_high, place, 2), self.today * is_today, "Suggested" * is_new)
            text = f"{round(rga[place], 2) + 0.0:.2f}"
            return Cell(text, " · ".join(filter(None, notes)), strong=is_today, tone="bad" if is_new else None)

        today = list(enumerate(pairing.current.items()))
        if len(group.inputs) > _MOST_LOOPS:
            pairs = [(y, u, str(cell(row, y, u)), best[y], str(cell(row, y, best[y]))) for row, (y, u) in today]
            return Section(title, [TextTable("", ("", "Today", "RGA", "Best", "RGA"), pairs, {2, 4})])
        rows = [(self.signal(y), *(cell(row, y, u) for u in group.inputs)) for row, (y, _) in today]
        about = "With 95% intervals. " * group.is_estimated + "Pair on values near 1, never on negative ones."
        return Section(title, [self._matrix(group.inputs, rows)], about, id="rga")

    def pairings(self) -> Section:
        current = self.group.pairing.current
        rows = [
            (
                ", ".join(entry.pairs.values()),
                number(entry.rga_number),
                number(entry.niederlinski),
                "; ".join([self.today] * (entry.pairs == current) + list(entry.problems[:1])),
            )
            for entry in self.group.pairing.ranking
        ]
        table = TextTable("", (f"Inputs for {', '.join(current)}", "RGA number", "Niederlinski", ""), rows, {1, 2})
        about = "The RGA number is 0 for loops that do not interact. A negative Niederlinski index means instability."
        if not rows or not 1 < len(current) <= _MOST_LOOPS:
            return Section("No other pairings are listed", [], is_missing=True)
        return Section("Pairings, best first", [table], about)

    def variables(self) -> Iterator[Section]:
        variables, today = self.group.controlled_variables, set(self.group.pairing.current)
        if not (shown := list(variables.ranking)):
            yield Section("The variables cannot be ranked", [variables.reason], is_missing=True)
            return
        if variables.current and all(set(entry.variables) != today for entry in shown):
            shown.append(variables.current)
        decades = np.log10(np.clip([entry.average_loss for entry in shown], 1e-300, 1e300))
        lengths = (decades - decades.min() + 0.5) / (np.ptp(decades) + 0.5)
        price, currency, rows = yearly_price(self.group.name, self.site), self.site.site.currency, []
        for entry, length in zip(shown, lengths.tolist(), strict=True):
            mark = Cell("Suggested", tone="bad") if entry is shown[0] and variables.advice is Advice.CHANGE else ""
            mark = Cell("Today", tone="none") if set(entry.variables) == today else mark
            about = "; ".join(filter(None, (self.label(name).description for name in entry.variables if mark)))
            names, bar = Cell(", ".join(entry.variables), about, strong=True), Cell("", share=length, strong=bool(mark))
            yearly = [money(price * entry.average_loss)] if price else []
            rows.append((names, mark, bar, number(entry.average_loss), number(entry.worst_case_loss), *yearly))
        header = ["Variables", "", "Average loss, logarithmic", "Average loss", "Worst case"]
        header += [f"Average, {currency or 'money'} a year"] if price else []
        parts: list[str | TextTable] = [TextTable("", header, rows, {3, 4, 5})]
        if worth := group_worth(self.group, self.site):
            parts.append(f"The change is worth {money_range(worth, currency)} a year: half to all of the fall.")
        if drifts := [f"{number(step.drift)} with {step.loops}" for step in variables.state_drift]:
            parts.append(f"Least drift of the primary variables, by loops closed: {', '.join(drifts)}.")
        about = (
            "The loss is the cost above the optimum when these are held constant. The average lets every disturbance "
            "and error vary by its own size at once. The worst case gives them one unit of size between them and "
            "spends it where it hurts most, so it is never the larger of the two."
        )
        yield Section("Variables to hold, best first", parts, about)
        if (best := variables.combination) and len(best.variables) > len(best.h):
            sums = [f"Weight in sum {place + 1}" for place in range(len(best.h))]
            weights = [(self.signal(name), *map(number, h)) for name, h in zip(best.variables, best.h.T, strict=True)]
            about = f"Their average loss is {number(best.average_loss)}, and {number(best.worst_case_loss)} at worst."
            yield Section("The best sums of measurements to hold", [self._matrix(sums, weights)], about)

    def step_tests(self) -> Section | None:
        group = self.group
        lines = [test.text or f"Step {test.setpoint}." for test in group.step_tests]
        lines += [Cell(line, tone="bad") for line in wording.withheld_tests(group)]
        questions = (("the pairing", group.pairing), ("the controlled variables", group.controlled_variables))
        asking = " and ".join(name for name, one in questions if one.step_tests)
        return Section(f"The step test that would settle {asking or 'it'}", lines, id="step-tests") if lines else None

    def modes(self) -> Iterator[Section]:
        group = self.group
        if not group.modes:
            could_show, why = wording.without_modes(group)
            unseen = "The modes are not known" if group.never_manual else "A mode could not have shown"
            yield Section("No unstable or integrating mode was found" if could_show else unseen, [why])
        for mode in group.modes:
            pole, held = mode.pole, f"Stabilize it by measuring {mode.output} and moving {mode.input}."
            does = f"doubles in {format_duration(math.log(2) / pole.real)}" if pole.real > 0 else "never settles"
            does += f", with a period of {format_duration(math.tau / pole.imag)}" if pole.imag else ""
            vectors = self._vector(mode.output_vector, mode.output), self._vector(mode.input_vector, mode.input)
            rows = [(*seen, *moved) for seen, moved in zip_longest(*vectors, fillvalue=("", "", ""))]
            header = ("Output pole vector", "", "Per error", "Input pole vector", "", "Per range")
            lines = [held] * bool(mode.output and mode.input) + [Cell(line, tone="minor") for line in mode.warnings]
            about = f"Pole at {number(pole.real)}{f' ± {number(pole.imag)}j' * bool(pole.imag)} per second"
            title = f"A mode that {does if pole else 'integrates'}"
            yield Section(title, [*lines, TextTable("", header, rows, {2, 5})], about)
        steps = [f"{loop.output} with {loop.input} (leaves {loop.modes_left})" for loop in group.stabilizing_loops]
        if steps and len(group.modes) > 1:
            yield Section("Close the loops in this order", [f"One at a time: {', then '.join(steps)}."])

    def together(self) -> Iterator[Section]:
        group, loops = self.group, list(self.group.pairing.current)
        if (measures := group.interaction) is None or group.rga is None or len(loops) < 2:
            why = "There is only one loop." if len(loops) == 1 else "It takes every gain between the loops."
            yield Section("What a loop in manual does to the others is not known", [why], is_missing=True)
        else:
            cells = {(one.manual, one.output): wording.upset(one) for one in measures.in_manual}
            cells |= {(loop, loop): Cell("Never in manual", tone="bad") for loop in group.never_manual}
            rows = [(self.signal(one), *(cells.get((one, loop), NOT_KNOWN) for loop in loops)) for one in loops]
            parts: list[str | TextTable] = [*measures.integrity]
            if len(loops) <= _MOST_LOOPS:
                parts.insert(0, TextTable("", ("In manual", *loops), rows))
            if (error := measures.singular_gain_error) and error < 0.5:
                parts.append(f"An error of {100 * error:.2g}% in one gain would make the plant singular.")
            about = "The figure multiplies the other loop's process gain; ordinary tuning bears a half to two."
            yield Section("Which loop in manual upsets which", parts, about, id="integrity", is_missing=not parts)
        if (found := group.variance_benchmark) and (summary := wording.benchmark(group)):
            shares = [(self.signal(y), Cell("", share=share), f"{share:.2f}") for y, share in found.by_output.items()]
            table = TextTable("", ("Loop", "", "Its mean square error would be, as a share"), shares, {2})
            about = "The best controller moves the valves without restraint, so no real one gets there."
            yield Section("Against the best multivariable controller", [summary, table], about, id="benchmark")
        else:
            needs = "It takes every gain, lag and dead time between the loops, and a long stretch as they really ran."
            yield Section("There is no minimum-variance benchmark", [needs], is_missing=True)

    def gains(self) -> Iterator[Section]:
        group = self.group
        about = "Each row's unit per each column's, with the 95% interval. A dash is a gain that cannot be told."
        if group.gain is None or np.isnan(group.gain).all():
            title = "No gain from the OPs is known" if group.loss_model else "No gain is known"
            yield Section(title, [group.pairing.reason], is_missing=True)
        else:
            yield Section("Gains at steady state", [self._gains(group)], about * group.is_estimated)
        if group.loss_model:
            about = (
                "With the loops closed. The losses rest on these; an unlogged disturbance is per standard deviation."
            )
            yield Section("Gains from the setpoints", [self._gains(group.loss_model)], about)
        rows = [
            (
                *(self.signal(one.output), self.signal(one.input), number(one.model)),
                Cell(number(one.data), f"{number(one.low)} to {number(one.high)}" * math.isfinite(one.low)),
                Cell(one.status.capitalize(), tone=_CHECKS.get(one.status, "none")),
            )
            for one in group.model_check
        ]
        if rows:
            table = TextTable("", ("To", "From", "The model", "The data alone", ""), rows, {2, 3})
            yield Section("The group's model against the data", [table])
        if lines := wording.evidence(group):
            yield Section("Evidence", lines)

    def signals(self) -> Section:
        group = self.group
        roles = (
            dict.fromkeys(group.outputs, "Spare measurement")
            | dict.fromkeys(group.primary, "In the cost")
            | dict.fromkeys(group.pairing.current, "Controlled")
            | dict.fromkeys(group.inputs, "Input")
            | dict.fromkeys(group.disturbances, "Disturbance")
        )
        rows = [(self.signal(y, ""), role, self.label(y).description, self.label(y).unit) for y, role in roles.items()]
        return Section("Signals", [TextTable("", ("Tag", "Role", "Description", "Unit"), rows)], id="signals")

    def _gains(self, model: GroupResult) -> TextTable | str:
        columns, bounds = model.inputs + model.disturbances, (model.gain_low, model.gain_high)
        if model.gain is None or (not model.is_estimated and max(model.gain.shape) > 2 * _MOST_LOOPS):
            return f"{len(model.outputs)} outputs by {len(columns)} inputs and disturbances; the JSON gives them."
        rows = []
        for row, name in enumerate(model.outputs):
            notes = self.signal(name).note, "slope per second" * (name in model.integrating)
            cells = (Cell(number(gain), _interval(*bounds, (row, i))) for i, gain in enumerate(model.gain[row]))
            rows.append((self.signal(name, *notes), *cells))
        return self._matrix(columns, rows)

    def _matrix(self, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> TextTable:
        header = ("", *(self.signal(name, self.label(name).unit) for name in columns))
        return TextTable("", header, rows, range(1, len(header)))

    def _vector(self, sizes: Mapping[str, float], chosen: str | None) -> Iterator[tuple[str, str, str]]:
        for name in sorted(sizes, key=lambda name: (name != chosen, -sizes[name]))[:_MOST_RANKED]:
            bar = Cell("", share=sizes[name] / (max(sizes.values()) or 1.0), strong=name == chosen)
            yield self.signal(name, "", strong=name == chosen), bar, number(sizes[name])


def review_section(reviews: Sequence[StepReview]) -> Section | None:
    words = {StepOutcome.TOO_FEW: "More needed", StepOutcome.TOGETHER: "Not alone"}
    rows = []
    for one in reviews:
        word = words.get(one.outcome, one.outcome.replace("_", " ").capitalize())
        rows.append((Cell(word, tone="ok" if one.outcome is StepOutcome.ENOUGH else "minor"), one.text))
    return Section("Were the latest steps enough?", [TextTable("", (), rows)], id="step-reviews") if rows else None


def inventory_section(result: InventoryResult, site: Site, page_of: Callable[[str], str] = lambda loop: "") -> Section:
    tones: dict[Flaw, Tone] = {flaw: "minor" if flaw is Flaw.NOT_LOCAL else "bad" for flaw in Flaw}
    words = {Flaw.THROUGHPUT_TAKEN: "Takes the throughput", Flaw.NOT_LOCAL: "Held from afar"}
    rows = []
    for vessel, streams in result.held_by.items():
        state = Cell("Held" if streams else "Takes up the rest", tone="ok")
        if flaw := next((problem.code for problem in result.problems if vessel in problem.vessels), None):
            state = Cell(words.get(flaw, flaw.replace("_", " ").capitalize()), tone=tones[flaw])
        loops = ", ".join(site.inventories[result.name].vessels[vessel])
        rows.append((Cell(vessel, strong=True), Cell(loops, page=page_of(loops)), ", ".join(streams), state))
    problems = [Cell(problem.text, tone=tones[problem.code]) for problem in result.problems]
    table = TextTable("", ("Vessel", "Its loops", "Streams that follow it", ""), rows)
    throughput = f" The stream {result.throughput} sets the throughput." if result.throughput else ""
    state = Cell("Inventories held", tone="ok") if result.consistent else Cell("Inconsistent inventories", tone="bad")
    about = f"From the site file as it now stands.{throughput}"
    return Section("Inventory control", [*problems, table], about, state, id="inventory")


def _interval(low: Floats | None, high: Floats | None, cell: tuple[int, int], figures: int = 3) -> str:
    """The bounds of one entry of a matrix, of which either may be missing."""
    ends = [number(None if bound is None else bound[cell], figures) for bound in (low, high)]
    if NOT_KNOWN not in ends:
        return " to ".join(ends)
    return "".join(f"{side} {end}" for side, end in zip(("at least", "at most"), ends, strict=True) if end != NOT_KNOWN)
