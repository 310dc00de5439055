"""The words on a group's result that the nightly report and the sheets share with `structure_sections`."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ..core.durations import format_duration
from ..core.jsonable import jsonable
from ..core.text import some
from ..findings.unit_worth import group_worth
from ..site.models import Site
from ..structure.inventory import check_inventories
from ..structure.methods.results import ManualEffect, Upset
from ..structure.results import Advice, GroupResult, PairedPid, Unfit
from .tables import NOT_KNOWN, Cell, Section, TextTable, Tone, number

_CLEAR_GAIN = 0.3  # of a PV's largest gain: with a wider interval, a fit that settles says little
_UNFIT = {
    Unfit.MANUAL: "it is in manual. Put it in automatic first, if it may be",
    Unfit.SENSOR_FAULT: "its sensor is faulty. Have that mended first",
    Unfit.LIMITED: "the unit is down, or an OP rests at its limit. Wait for normal running",
    Unfit.PROTECTIVE: "its setpoint is a safety limit",
    Unfit.NEEDED_BY_MASTER: "its master cannot do without it for so long. List the master in the group in its place",
}
_UPSETS: dict[Upset, tuple[str, Tone]] = {
    Upset.REVERSES: ("May run away", "bad"),
    Upset.STRONGER: ("May oscillate", "bad"),
    Upset.WEAKER: ("Turns sluggish", "minor"),
    Upset.UNKNOWN: ("May or may not be upset", "none"),
    Upset.NONE: ("Not upset", "ok"),
}


def document(groups: Collection[GroupResult], site: Site) -> dict[str, Any]:
    """The JSON of `loopwatch structure`."""
    worth = {group.name: yearly for group in groups if (yearly := group_worth(group, site))}
    return jsonable({"format": 1, "groups": groups, "inventories": check_inventories(site), "worth": worth})


def new_pairs(group: GroupResult) -> Section | None:
    """For a change of pairing: each loop's new input, its action and its settings, and how to go about it."""
    pairing = group.pairing
    if pairing.advice is not Advice.CHANGE or not pairing.best:
        return None
    settings, rows = {pid.output: pid for pid in pairing.settings}, []
    for output, input in pairing.best.items():
        if (pid := settings.get(output)) or input != pairing.current[output]:
            action = ("reverse" if pid.gain > 0 else "direct") if pid else pairing.actions.get(output, NOT_KNOWN)
            rows.append((output, pairing.current[output], input, action, _typed(pid) if pid else NOT_KNOWN))
    remedy = (
        "These are starting values for all the loops together; confirm each with a small setpoint step."
        if settings
        else "The data do not show the new pairs' dynamics well enough for settings, and today's do not carry over. "
        "Once they are rewired, bump each in manual and run `loopwatch tune`."
    )
    table = TextTable("", ("PV", "Input today", "New input", "Action", "PI settings"), rows)
    return Section(
        "The new pairs", [table, f"With reverse action the OP falls as the PV rises. {remedy}"], id="new-pairs"
    )


def _typed(pid: PairedPid) -> str:
    if pid.entries:
        return f"{pid.system}: {', '.join(map(str, pid.entries))}, {pid.switch}"
    reset = f"integral time {format_duration(pid.integral_time_s)}" if pid.integral_time_s else "no integral action"
    needs = f"; declare its `span` and the input's `op_span` to get them for {pid.system}" * bool(pid.system)
    return f"Gain {number(abs(pid.gain))} OP units per PV unit, {reset}{needs}"


def evidence(group: GroupResult) -> list[str]:
    lines = [
        f"The gain from {change.input} to {change.output} went from {number(change.before)} to {number(change.after)}"
        + (f" at about {change.time:%Y-%m-%d %H:%M}." if change.time else ".")
        for change in group.gain_changes
    ]
    lines += ["The gains and the advice are from the data since the last change."] * bool(lines)
    if horizon_s := group.pairing.horizon_s:
        lines.append(f"The relative gains are from the {format_duration(horizon_s)} or so after each setpoint move.")
    return [*lines, *group.evidence]


def never_manual(group: GroupResult, output: str) -> str:
    """Why the loop of `output`, one of `group.never_manual`, must stay in automatic, as a clause."""
    if output in group.integrating or (group.modes and not any(mode.pole.real > 0 for mode in group.modes)):
        return "its PV integrates, so in manual it drifts until it reaches a limit."
    if group.modes:
        return "it holds an unstable mode, so in manual the unit runs away."
    return "the data show that in manual its PV may drift or run away."


def without_modes(group: GroupResult) -> tuple[bool, str]:
    """For a result that lists no mode: whether one could have shown, and a sentence that says so."""
    if group.never_manual:
        return (
            False,
            f"No pole could be fitted, but {some(group.never_manual)} must stay in automatic; see the evidence.",
        )
    if not group.is_estimated:
        if group.state_space is None:
            return False, "A model of gains and lags cannot hold an unstable mode. Give `a`, `b` and `c` to check."
        return True, "Every pole of the model is stable."
    rows = [group.outputs.index(output) for output in group.pairing.current]
    if group.gain is None or group.gain_low is None or group.gain_high is None or not rows:
        return False, "No model could be fitted, so a runaway or a drift would not have shown."
    gain, width = (matrix[rows, : len(group.inputs)] for matrix in (group.gain, group.gain_high - group.gain_low))
    clear = width / 2 <= _CLEAR_GAIN * np.abs(np.nan_to_num(gain)).max(axis=1, keepdims=True)
    if unseen := [name for name, column in zip(group.inputs, clear.T, strict=True) if not column.all()]:
        return False, (
            f"The data do not tell well how the unit answers {some(unseen)}, and feedback hides a runaway or a drift. "
            "Do not take this as leave to put a loop in manual."
        )
    return True, "Every loop was moved, and each PV's answer settles. A much slower drift would still not show."


def withheld_tests(group: GroupResult) -> list[str]:
    """Why some loops have no step test, though the advice is not settled."""
    return [] if group.is_settled else [f"Do not step {loop}: {_UNFIT[why]}." for loop, why in group.unfit.items()]


def upset(effect: ManualEffect) -> Cell:
    """What becomes of a loop, with the factor on its gain."""
    bounds = "" if effect.low is None else f" ({number(effect.low, 2)} to {number(effect.high, 2)})"
    label, tone = _UPSETS[effect.upset]
    return Cell(label, f"× {number(effect.gain_ratio, 2)}{bounds}", tone=tone)


def integrity(group: GroupResult) -> list[str]:
    """Which loop in manual upsets which, worst first; empty where that was not checked."""
    if (measures := group.interaction) is None:
        return []
    lines = list(measures.integrity)
    for effect in sorted(measures.in_manual, key=lambda one: list(Upset).index(one.upset)):
        if (cell := upset(effect)).tone != "ok":
            lines.append(f"With {effect.manual} in manual, {effect.output} {cell.lower()}: its gain is {cell.note}.")
    others = " that may go to manual" * bool(group.never_manual)
    return lines or [f"No single loop{others} upsets another when it is put in manual."] * bool(measures.in_manual)


def benchmark(group: GroupResult) -> str | None:
    """The multivariable minimum-variance index in words; None without one."""
    if (found := group.variance_benchmark) is None:
        return None
    worst = min(found.by_output, key=found.by_output.__getitem__)
    most = f"; {worst} has most to gain" if len(found.by_output) > 1 else ""
    return (
        f"The minimum-variance index of the loops together is {found.index:.2f}: with these dead times, no controller "
        f"could remove more than {1 - found.index:.0%} of their mean square error{most}."
    )
