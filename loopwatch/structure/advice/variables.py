"""Advice on which variables to control, by the local loss of each set (see `methods.loss`)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...core.errors import InputError
from ...core.text import some
from ...core.types import CannotTell, Floats
from .. import views
from ..methods import loss
from ..methods.assignment import can_be_paired
from ..methods.loss import LossProblem
from ..methods.relative_gains import is_singular
from ..methods.subsets import best_subsets
from ..results import MOST_SURE, Advice, Combination, ControlledVariables, GroupResult, RankedVariables

WORTH_CHANGING = 1.5  # today's loss over the best
SURE = 0.975  # share of the draws that must agree with `keep` or `change`

_ROUNDING = 1e-18  # of the loss from leaving the inputs alone: less cannot be told from zero
_SHOWN = 10
_COMPARED = 16  # sets that today's is compared with in each draw
_SPARE_SETS = 50  # ranked beyond those, since forbidden pairs may rule some out

Cost = tuple[Floats, Floats]  # Juu and Jud, or a stack of each


@dataclass(frozen=True, slots=True)
class Choice:
    """The loss problem that is left once the integrating outputs in `held` have each taken up an input."""

    problem: LossProblem
    names: tuple[str, ...]  # of the problem's rows
    held: tuple[str, ...]

    def rows(self, variables: Sequence[str]) -> list[int]:
        return [self.names.index(name) for name in variables if name not in self.held]

    def among(self, variables: Sequence[str]) -> "Choice":
        rows, problem = self.rows(variables), self.problem
        problem = replace(
            problem,
            gain=problem.gain[..., rows, :],
            disturbance_gain=problem.disturbance_gain[..., rows, :],
            errors=problem.errors[rows],
        )
        return Choice(problem, tuple(self.names[row] for row in rows), self.held)

    def combination(self, h: Floats) -> Combination | None:
        """None if the inputs cannot hold it."""
        found = loss.combination_loss(self.problem, h)
        worst, average = float(found.worst_case), float(found.average)
        return (
            Combination(variables=self.names, h=h, worst_case_loss=worst, average_loss=average)
            if worst < np.inf
            else None
        )


def with_cost(group: GroupResult) -> GroupResult:
    """`group` with the Juu and Jud of its primary variables, if it has some and their steady state is known."""
    if not group.primary or set(group.primary) & set(group.integrating):
        return group
    juu, jud = _primary_cost(group, views.gains(group))
    return replace(group, juu=juu, jud=jud) if np.isfinite(np.hstack([juu, jud])).all() else group


def _primary_cost(group: GroupResult, gain: Floats) -> Cost:
    rows, inputs = gain[..., views.rows_of(group, group.primary), :], len(group.inputs)
    weights = np.array([group.weights.get(name, 1.0) for name in group.primary])
    return loss.primary_cost(rows[..., :inputs], rows[..., inputs:], weights)


def choice_of(group: GroupResult, gain: Floats | None = None, cost: Cost | None = None) -> Choice | CannotTell:
    """The loss problem over every output that has a known steady state. `gain` and `cost` may be stacks of draws."""
    known = np.asarray(np.isfinite(views.gains(group)).all(axis=1))
    gain, inputs = views.gains(group) if gain is None else gain, len(group.inputs)
    if drifting := [name for name in group.primary if name in group.integrating]:
        return CannotTell(f"The primary variable {drifting[0]} integrates, so it has no steady state to cost.")
    juu, jud = _primary_cost(group, gain) if group.primary else cost or (group.juu, group.jud)
    if juu is None or jud is None:
        return CannotTell("There is no cost to rank by; give `primary` variables, or `juu` and `jud`.")
    held = tuple(name for name in group.pairing.current if name in group.integrating)
    if unknown := [name for name in (*group.pairing.current, *group.primary) if not known[group.outputs.index(name)]]:
        return CannotTell(f"The steady-state gains of {unknown[0]} are not all known, so no loss can be worked out.")
    rows = np.flatnonzero(known & ~views.integrating_rows(group))
    problem = LossProblem(
        gain=gain[..., rows, :inputs],
        disturbance_gain=gain[..., rows, inputs:],
        juu=juu,
        jud=jud,
        magnitudes=views.magnitudes(group)[inputs:],
        errors=views.errors(group)[rows],
    )
    if held:
        slopes = gain[..., views.rows_of(group, held), :]
        if len(held) == inputs:
            return CannotTell("Every input is needed to hold an integrating output, so there is nothing to choose.")
        if is_singular(slopes[..., :inputs]).any():
            return CannotTell(f"The inputs cannot hold {', '.join(held)} independently, so there is no steady state.")
        problem = loss.with_balances_held(problem, slopes[..., :inputs], slopes[..., inputs:])
    if not loss.is_positive_definite(problem.juu).any():
        return CannotTell(_why_flat(group, inputs - len(held)))
    return Choice(problem, tuple(group.outputs[row] for row in rows), held)


def candidates_of(group: GroupResult, choice: Choice) -> Choice:
    """Primary variables are not candidates, unless they must stay controlled or a loop in service holds them."""
    kept = group.controlled_variables.keep + group.never_manual + tuple(group.pairing.current) * group.is_estimated
    return choice.among([name for name in choice.names if name not in group.primary or name in kept])


def advise_variables(
    group: GroupResult, draws: Floats | None = None, *, costs: Cost | None = None, sure_to_keep: float = SURE
) -> ControlledVariables:
    """The sets of variables by average loss, and whether today's is worth changing.

    `draws` is a stack of gain matrices that the data allow, or None for exact gains. `costs` has Juu and Jud for each
    draw, where they were estimated apart from the gains.
    """
    blank = ControlledVariables(keep=group.controlled_variables.keep)
    if isinstance(choice := choice_of(group), CannotTell):
        return replace(blank, reason=choice.reason)
    candidates, needed = candidates_of(group, choice), choice.problem.gain.shape[1]
    kept = [name for name in candidates.names if name in blank.keep + group.never_manual]
    if lost := [name for name in blank.keep if name not in choice.names + choice.held]:
        return replace(blank, reason=f"{some(lost)} must stay controlled, but has no steady-state gains.")
    if len(candidates.names) < needed:
        reason = f"{needed} inputs need as many candidate variables, and there are {len(candidates.names)}; add some."
        return replace(blank, reason=reason)
    if len(kept) > needed:
        return replace(blank, reason=f"More variables must stay controlled than there are inputs: {', '.join(kept)}.")
    problem = candidates.problem
    result = replace(
        blank,
        current=_ranked(group, choice, list(group.pairing.current)),
        combination=candidates.combination(loss.optimal_combination(problem)),
        null_space=candidates.combination(loss.null_space_combination(problem)) if problem.jud.size else None,
    )
    spare = _SPARE_SETS if group.pairing.forbidden else 0
    try:
        subsets = best_subsets(problem, count=_COMPARED + spare, keep=candidates.rows(kept))
    except InputError as refusal:
        return replace(result, reason=str(refusal))
    sets = (_ranked(group, candidates, [candidates.names[row] for row in rows]) for _, rows in subsets)
    if not (compared := tuple(islice((one for one in sets if one and _is_allowed(group, one.variables)), _COMPARED))):
        return replace(result, reason="The inputs cannot hold any allowed set of the candidates; add others.")
    result = replace(result, ranking=compared[:_SHOWN])
    if isinstance(drawn := choice if draws is None else choice_of(group, draws, costs), CannotTell):
        return replace(result, reason=drawn.reason)
    keep, change = _shares(drawn, list(group.pairing.current), compared, _ROUNDING * problem.idle_loss)
    advice, share, reason = _decide(group, result, kept, keep if keep >= sure_to_keep else 0.0, change)
    if exact := [name for name, error in zip(candidates.names, problem.errors, strict=True) if not error]:
        reason += f" {exact[0]} is given no measurement error, which flatters it and any combination; set `errors`."
    probability = None if draws is None or advice is Advice.UNKNOWN else min(share, MOST_SURE)
    return replace(result, advice=advice, reason=reason, probability=probability)


def _is_allowed(group: GroupResult, variables: Sequence[str]) -> bool:
    forbidden = np.array([[(name, op) in group.pairing.forbidden for op in group.inputs] for name in variables])
    return can_be_paired(views.gains(group)[views.rows_of(group, variables), : len(group.inputs)], forbidden)


def _shares(drawn: Choice, today: Sequence[str], sets: Sequence[RankedVariables], floor: float) -> tuple[float, float]:
    """The shares of the draws in which no set is worth changing to, and in which the first one is."""
    losses = loss.subset_loss(drawn.problem, [drawn.rows(today), *(drawn.rows(one.variables) for one in sets)]).average
    worth = losses[..., :1] > WORTH_CHANGING * losses[..., 1:] + floor
    return float(np.mean(~worth.any(axis=-1) & np.isfinite(losses[..., 0]))), float(np.mean(worth[..., 0]))


def _decide(
    group: GroupResult, ranked: ControlledVariables, kept: Sequence[str], keep: float, change: float
) -> tuple[Advice, float, str]:
    """The advice, the share of the draws that agree with it, and its reason. `keep` is 0 if too few agree with that."""
    today, current, best = tuple(group.pairing.current), ranked.current, ranked.ranking[0]
    new, old = (some([n for n in a if n not in b]) for a, b in ((best.variables, today), (today, best.variables)))
    swap = f"Control {new} in place of {old}"
    if current is None:
        return Advice.CHANGE, change, f"{swap}: the inputs cannot hold today's variables independently."
    losses = f"from {current.average_loss:.3g} to {best.average_loss:.3g}"
    if missing := [name for name in kept if name not in today]:
        return Advice.CHANGE, 1.0, f"{swap}, since {missing[0]} must be controlled: the average loss goes {losses}."
    if change >= SURE:
        return Advice.CHANGE, change, f"{swap}: the average loss falls {losses}."
    if keep:
        excess = current.average_loss / best.average_loss - 1 if best.average_loss else 0.0
        standing = f"within {excess:.0%} of the best set's loss" if 1e-9 < excess < WORTH_CHANGING else "the best set"
        return Advice.KEEP, keep, f"Keep today's variables: they are {standing}."
    lead = f"Controlling {new} in place of {old} looks better" if new else "Today's variables look best"
    return Advice.UNKNOWN, 0.0, f"Cannot tell yet. {lead}, but the data leave doubt."


def _ranked(group: GroupResult, choice: Choice, variables: Sequence[str]) -> RankedVariables | None:
    """None for variables that the inputs cannot hold."""
    rows, problem = choice.rows(variables), choice.problem
    if not np.isfinite((found := loss.subset_loss(problem, rows)).average):
        return None
    return RankedVariables(
        variables=tuple(name for name in group.outputs if name in (*variables, *choice.held)),
        average_loss=float(found.average),
        worst_case_loss=float(found.worst_case),
        maximum_gain_loss=float(loss.maximum_gain_loss(problem, rows)),
    )


def _why_flat(group: GroupResult, inputs: int) -> str:
    if not group.primary:
        return (
            "The cost has no single minimum, for `juu` is not positive definite. Give every direction of the inputs a "
            "cost; one that falls all the way to a limit calls for holding that limit."
        )
    if len(group.primary) < inputs:
        return (
            f"{inputs} free inputs need as many independent primary variables to fix their optimum, and the cost has "
            f"{len(group.primary)}; add primary variables, or give `juu` and `jud`."
        )
    return "Some move of the inputs changes no primary variable, so the cost has no single minimum; add one it moves."
