"""The controlled variables of a group in service: by the OPs' gains, or by the setpoints' where those cannot be had
or leave out an unlogged disturbance."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...core.durations import format_duration
from ...core.text import some
from ...core.types import Floats
from ...identification.linear.setpoint_model import SetpointModel
from .. import views
from ..results import Advice, ControlledVariables, GroupResult, Pairing, withdrawn
from .estimated_group import EstimatedGroup
from .fit_notes import why_no_gains, why_unmoved
from .variables import Cost, advise_variables, with_cost

_LOSS_DRAWS = 400  # a loss takes longer to work out than an RGA
_SURE_TO_KEEP = 0.9  # share of the draws, which are widened, and in each of which the luckiest rival set is taken
_WELL_EXPLAINED = 0.3  # of its spread: a primary variable that the OPs' model simulates so well may have no other cause
_UNLOGGED = "unlogged disturbance"


def with_variables(unit: EstimatedGroup, group: GroupResult) -> GroupResult:
    """`group` with its cost and the advice on its controlled variables."""
    group, costs = _with_cost(unit, group)
    if obstacle := _why_no_loss(unit, group):
        advised = replace(group.controlled_variables, reason=obstacle)
    else:
        advised = advise_variables(group, unit.draws[:_LOSS_DRAWS], costs=costs)
    if advised.ranking and not group.disturbances:
        reason = "The ranking weighs measurement error alone. List the unit's `disturbances` to get advice."
        advised = withdrawn(advised, reason)
    return _with_setpoint_losses(unit, replace(group, controlled_variables=advised))


def _why_no_loss(unit: EstimatedGroup, group: GroupResult) -> str | None:
    """What the site file or the data lack for a loss, as sentences."""
    settings, needed = unit.settings, list(dict.fromkeys(group.primary + unit.settings.pvs))
    if not settings.has_cost:
        return "The group has no cost. Give `primary` variables, or `juu` and `jud`, or a `cost` tag."
    if unit.unmoved:
        return why_no_gains(unit) or why_unmoved(unit)
    if lacking := [name for name in needed if not unit.estimate.known[group.outputs.index(name), : unit.size].all()]:
        return f"The gains of {some(lacking)} cannot be told from the data so far."
    if still := _still_disturbances(group, needed):
        return still
    if settings.cost is not None and group.juu is None:
        return f"The cost tag {settings.cost.tag} has too few good values."
    return None


def _still_disturbances(group: GroupResult, outputs: Sequence[str]) -> str | None:
    known = np.isfinite(views.gains(group)[views.rows_of(group, outputs), len(group.inputs) :])
    still = [name for name, column in zip(group.disturbances, known.T, strict=True) if not column.all()]
    return f"{some(still)} did not move by more than its noise, so its effect is not known." if still else None


def _with_cost(unit: EstimatedGroup, group: GroupResult) -> tuple[GroupResult, Cost | None]:
    """`group` with Juu and Jud where they are given or known; and their draws, if they come from a logged cost."""
    settings, size, logged = unit.settings, unit.size, unit.estimate.cost
    if settings.juu is not None:
        return replace(group, juu=np.array(settings.juu), jud=np.array(settings.jud or np.zeros((size, 0)))), None
    if settings.cost is None or logged is None:
        return with_cost(group), None
    juu, jud = logged[:, :size, :size], logged[:, :size, size:]
    return replace(group, juu=juu[0], jud=jud[0]), (juu[1:], jud[1:])


def _with_setpoint_losses(unit: EstimatedGroup, group: GroupResult) -> GroupResult:
    """`group` with the setpoints' gains as its `loss_model`, and their advice, if that says more than the OPs' does."""
    model, settings, checks = unit.fit.setpoints, unit.settings, unit.estimate.checks
    if model is None or not settings.primary or not settings.measurements:
        return group
    if set(settings.primary) & set(group.integrating):  # the OPs' advice says why that has no loss
        return group
    upset = model.is_upset(tuple(settings.outputs.index(name) for name in settings.primary))
    by_ops = bool(group.controlled_variables.ranking) and not checks.withheld
    if by_ops and not upset:
        return group
    free = [loop for loop in range(unit.size) if not unit.inventories[loop]]
    rows = [row for row in range(len(group.outputs)) if row in free or row >= unit.size]
    gains = _through_the_ops(unit, model) if by_ops and not group.integrating else model.gains
    draws = gains[:, rows][:, :, [*free, *range(unit.size, gains.shape[2])]]
    losses = _as_group(unit, group, model, rows, draws)
    if obstacle := _obstacle(losses):
        advised = replace(group.controlled_variables, reason=obstacle, ranking=())
    else:
        advised = advise_variables(losses, draws[1:], sure_to_keep=_SURE_TO_KEEP)
    if not advised.ranking:
        return group if group.controlled_variables.ranking else replace(group, controlled_variables=advised)
    if by_ops and not checks.primary_error > _WELL_EXPLAINED:
        # The upset may be the regression's own misfit. Or it is real, and small only beside the setpoints' moves, which
        # are no part of a loss. So advice must hold both with it and without.
        if _stands(group.controlled_variables, advised):
            return group
        if advised.advice not in (Advice.UNKNOWN, group.controlled_variables.advice):
            reason = "Cannot tell yet. The answer turns on a disturbance that is not logged; find it and list its tag."
            advised = withdrawn(advised, reason)
    if not upset and (checks.feedback_only or not settings.disturbances):
        reason = "The ranking leaves out what disturbs the unit. List its `disturbances`, or move the setpoints apart."
        advised = withdrawn(advised, reason)
    return replace(
        group,
        controlled_variables=replace(advised, keep=group.controlled_variables.keep),
        loss_model=replace(losses, controlled_variables=advised),
        evidence=(*group.evidence, *_evidence(unit, model, losses, upset=upset)),
    )


def _stands(advised: ControlledVariables, other: ControlledVariables) -> bool:
    """Whether `other` bears out whatever `advised` tells the engineer to do."""
    if advised.advice is Advice.CHANGE and advised.ranking[0].variables != other.ranking[0].variables:
        return False
    return advised.advice in (Advice.UNKNOWN, other.advice)


def _through_the_ops(unit: EstimatedGroup, model: SetpointModel) -> Floats:
    """The model's draws, with the gains of the setpoints and the logged disturbances worked out from the OPs'.

    A slow upset that happens to follow a few moves passes for their effect in the setpoints' regression, by more than
    its bootstrap shows. The OPs' fit models that noise, so where it stands only the unlogged columns are the model's.
    """
    size, gains = unit.size, model.gains.copy()
    opened = np.concatenate([unit.estimate.gain[None], unit.draws[: len(gains) - 1]])
    follows = opened[..., :size] @ np.linalg.pinv(opened[:, :size, :size])
    closed = np.concatenate([follows, opened[..., size:] - follows @ opened[:, :size, size:]], axis=2)
    known = unit.estimate.known.all(axis=1)
    gains[:, known, : closed.shape[2]] = closed[:, known]
    return gains


def _obstacle(losses: GroupResult) -> str | None:
    """What the setpoints' gains lack for a loss, as sentences."""
    known = np.isfinite(views.gains(losses))
    if lost := [name for name in losses.primary if not known[losses.outputs.index(name)].any()]:
        return (
            f"{some(lost)} cannot be predicted from the setpoints and the other measurements. It has too few "
            "readings, or does not follow the unit; check it and its time stamps."
        )
    return _still_disturbances(losses, losses.primary)


def _as_group(
    unit: EstimatedGroup, group: GroupResult, model: SetpointModel, rows: list[int], draws: Floats
) -> GroupResult:
    """The levels' loops stay closed, so they are part of the process."""
    settings = unit.settings
    outputs = tuple(group.outputs[row] for row in rows)
    current = {settings.pvs[loop]: settings.setpoints[loop] for loop in rows if loop < unit.size}
    setpoint_of = dict(zip(settings.inputs, settings.setpoints, strict=True))
    unlogged = tuple(f"{_UNLOGGED} {k + 1}" if model.unlogged > 1 else _UNLOGGED for k in range(model.unlogged))
    sizes = dict(zip(settings.disturbances, model.sizes[unit.size :].tolist(), strict=True))
    sizes |= {name: size for name, size in settings.magnitudes.items() if name in sizes}
    low, high = np.quantile(draws[1:], [0.025, 0.975], axis=0)
    keep = tuple(name for name in group.controlled_variables.keep if name in outputs)
    return GroupResult(
        name=group.name,
        outputs=outputs,
        inputs=tuple(current.values()),
        disturbances=settings.disturbances + unlogged,
        gain=draws[0],
        gain_low=low,
        gain_high=high,
        pairing=Pairing(current=current, forbidden=tuple((name, setpoint_of[op]) for name, op in settings.forbidden)),
        controlled_variables=replace(group.controlled_variables, keep=keep),
        primary=tuple(name for name in group.primary if name in outputs),
        weights=group.weights,
        magnitudes=dict.fromkeys([*current.values(), *unlogged], 1.0) | sizes,
        errors={name: group.errors[name] for name in outputs},
    )


def _evidence(unit: EstimatedGroup, model: SetpointModel, losses: GroupResult, *, upset: bool) -> Iterator[str]:
    source = f"{format_duration(model.span_s)} of data" if model.span_s else "the group's model"
    yield f"The losses rest on the gains from the setpoints, by {source}."
    if upset and losses.gain is not None:
        swings = dict(zip(losses.outputs, np.linalg.norm(losses.gain[:, -model.unlogged :], axis=1), strict=True))
        seen = max(unit.settings.measurements, key=lambda name: np.nan_to_num(swings[name]) / losses.errors[name])
        moved = some([f"{name} by {swings[name]:.2g}" for name in (seen, *losses.primary)])
        yield f"They count a disturbance that is not logged. With the setpoints held, its usual size moves {moved}."
    for name, update_s, delay_s in zip(unit.settings.outputs, model.update_s, model.delays_s, strict=True):
        if name in losses.primary and model.interval_s < update_s < np.inf:
            late = f", about {format_duration(delay_s)} late" if delay_s > 0 else ""
            yield f"{name} gives a new value every {format_duration(update_s)}{late}; only those were used."
