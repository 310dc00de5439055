"""What the fit and its tests found, as sentences, and what its data say of the group's own model."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np

from ...core.text import some
from ...identification.group.identify import GroupFit
from ...identification.group.prior import Agreement, op_posterior, setpoint_posterior
from ...identification.linear.setpoint_model import blank_model
from ..results import CheckedGain, GainChange
from .estimated_group import EstimatedGroup, GroupData


def why_no_gains(unit: EstimatedGroup) -> str | None:
    """Why the OPs' gains are not given although setpoints moved; None if that is not so."""
    checks = unit.estimate.checks
    if checks.feedback_only:
        remedy = (
            f"Move {some(unit.settings.targets)}, one at a time."
            if unit.settings.targets
            else "If their controller's targets move, list those tags under `targets`."
        )
        return (
            f"The setpoints of {unit.named(checks.feedback_only)} moved only in answer to disturbances, which is "
            f"feedback and no test. {remedy}"
        )
    if checks.withheld:
        return (
            "The gains from the OPs are withheld. On data that it was not fitted to, their model misses by "
            f"{checks.held_out_error:.1f} times the PV's own movement, and the OPs move mostly for reasons other than "
            "the setpoints. An unlogged disturbance then hides the slow modes; logging it would help."
        )
    return None


def fit_notes(unit: EstimatedGroup) -> Iterator[str]:
    """The moves that were seen, and all that changed the intervals."""
    estimate, checks = unit.estimate, unit.estimate.checks
    moves = zip(unit.loops, estimate.activity.moves, strict=True)
    yield f"Setpoint moves and manual steps: {', '.join(f'{loop.name} {count:.0f}' for loop, count in moves)}."
    if reactive := [loop for loop in checks.reactive if loop not in checks.feedback_only]:
        yield f"The setpoints of {unit.named(reactive)} are partly moved in answer to disturbances."
    if unit.settings.has_cost and not set(unit.settings.candidates) <= set(unit.settings.stated_errors):
        yield "A measurement with no entry under `errors` is given an instrument's ordinary bias, beside its noise."
    if why := why_no_gains(unit):
        yield why
        return
    if written := np.flatnonzero(estimate.activity.written).tolist():
        yield f"A master writes the setpoint of {unit.named(written)}, so the intervals of those gains are doubled."
    for loop in np.flatnonzero(estimate.bands).tolist():
        yield f"The fit allows for a stick band of {estimate.bands[loop]:.2g} in the valve of {unit.named([loop])}."
    if np.isfinite(error := checks.held_out_error):
        yield f"On data that it was not fitted to, the model misses by {error:.0%} of the PV's own movement."
    if (misfit := float(np.max(estimate.misfit))) >= 0.05:
        yield f"The model misses the responses to the moves by {misfit:.0%}. The intervals are widened for that."
    if estimate.may_have_changed:
        yield (
            "The latest data fit other gains than the rest, but are too few to tell a change from an upset. "
            "The intervals are widened to hold both."
        )


def why_unmoved(unit: EstimatedGroup) -> str:
    """Why some inputs' gains cannot be told, as sentences."""
    activity, causes = unit.estimate.activity, defaultdict(list)
    for index in unit.unmoved:
        if activity.tied[index]:
            cause = "The setpoints of {} moved only together with others, so their effects cannot be told apart."
        elif activity.moves[index]:
            cause = "The moves of {} were too small or too few to stand out from the everyday error."
        elif unit.loops[index].sp is None:
            cause = "No setpoint is logged for {}, and no manual step shows in the data."
        else:
            cause = "No setpoint move or manual step was made in {}, and feedback hides the process without one."
        causes[cause].append(index)
    return " ".join(cause.format(unit.named(loops)) for cause, loops in causes.items())


def gain_changes(unit: EstimatedGroup) -> Iterator[GainChange]:
    """An entry for each gain that clearly changed."""
    settings, start = unit.settings, unit.start
    for change in unit.fit.changes:
        after_s = change.sample * unit.signals.interval_s
        for column in change.clear_columns():
            yield GainChange(
                output=settings.outputs[change.row],
                input=(settings.inputs + settings.disturbances)[column],
                time=start and datetime.fromtimestamp(int(start.timestamp() + after_s), start.tzinfo),
                before=float(change.before[column]),
                after=float(change.after[column]),
            )


def with_prior(data: GroupData, fit: GroupFit) -> tuple[GroupFit, tuple[CheckedGain, ...]]:
    """`fit` with the gains that the group's model and the data give together, and each of the model's gains checked."""
    if (prior := data.prior) is None:
        return fit, ()
    settings = data.settings
    if prior.of_setpoints:
        setpoints, found = setpoint_posterior(fit.setpoints or blank_model(fit.estimate), prior)
        fit = replace(fit, setpoints=setpoints)
    else:
        estimate, found = op_posterior(fit.estimate, prior)
        fit = replace(fit, estimate=estimate)
    columns = (settings.setpoints if prior.of_setpoints else settings.inputs) + settings.disturbances
    checked = (
        CheckedGain(
            output=settings.outputs[cell[0]],
            input=columns[cell[1]],
            status=str(found.agreement[cell]),
            model=float(prior.gain[cell]),
            data=float(found.gain[cell]),
            low=float((found.gain - found.reach)[cell]),
            high=float((found.gain + found.reach)[cell]),
        )
        for cell in zip(*np.nonzero(np.isfinite(prior.gain)), strict=True)
    )
    return fit, tuple(checked)


def describe_check(checked: tuple[CheckedGain, ...]) -> Iterator[str]:
    """A count of the outcomes, and a sentence for each gain that the data contradict or correct."""
    if counts := Counter(gain.status for gain in checked):
        outcomes = some([f"{counts[status]} {status}" for status in Agreement if counts[status]])
        untested = " The advice takes the untested ones from the model." if counts[Agreement.UNTESTED] else ""
        yield f"The gains of the group's model: {outcomes}.{untested}"
    for gain in checked:
        if gain.status in (Agreement.CONTRADICTED, Agreement.CORRECTED):
            yield (
                f"The model's gain from {gain.input} to {gain.output} is {gain.status}: it has {gain.model:.3g}, and "
                f"the data give {gain.data:.3g} ({gain.low:.3g} to {gain.high:.3g})."
            )
