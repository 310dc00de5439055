"""The pairing of a group in service: by its fitted model if that is good, and else by its responses alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.types import Floats
from ...identification.group.validation import MOST_HELD_OUT
from ...identification.linear.steady_state import LEAST_HORIZON_S, SteadyGains
from .. import views
from ..results import Advice, GroupResult, Pairing
from .candidate_pairings import CandidatePairings, Columns, Leaning
from .estimated_group import EstimatedGroup
from .fit_notes import why_no_gains, why_unmoved
from .interaction import with_interaction
from .pairing import advise_pairing
from .step_tests import with_tests

_WELL_SIMULATED = 0.6  # of the PV's movement, on unseen data; worse fits of nonlinear units were sure of wrong gains
_DISSENT = (0.5, 0.7, 0.9)  # shares of the draws for another pairing: at the next horizon, the one after, and beyond
_TODAYS_DISSENT = 0.7  # at least; draws that tell nothing give today's pairing over half, by its margin
_BORNE_OUT = 0.9  # share of the draws at the next horizon, for one that is too short to stand alone


def with_pairing(unit: EstimatedGroup, group: GroupResult, pinned: Sequence[str]) -> GroupResult:
    """`group` with its RGA, its measures of interaction and the advice on its pairing."""
    if why := _needs_a_study(unit, group, pinned):
        return _unknown(with_interaction(group, unit.draws), f"Cannot tell, and no step test would. {why}")
    if unit.fit.steady and not group.is_unstable:
        group = _with_responses(unit, group, pinned)
    elif why := _why_no_model(unit):
        group = _unknown(group, f"Cannot tell yet. {why}")
    else:
        group = _by_model(unit, group, pinned)
    return replace(group, pairing=with_tests(group.pairing, unit))


def _with_responses(unit: EstimatedGroup, group: GroupResult, pinned: Sequence[str]) -> GroupResult:
    """The responses decide, unless a good model is sure and they do not speak against it.

    No loop is pinned in these leanings, since that would leave little to be unsure of.
    """
    leanings = [CandidatePairings(*_measured(group, one)).leaning() for one in unit.fit.steady]
    chosen = _deciding(leanings, views.loop_columns(group), too_short=unit.fit.steady[0].horizon_s < LEAST_HORIZON_S)
    leaning, own = leanings[chosen], None
    if _is_well_modelled(unit) and not _why_no_model(unit):
        own = CandidatePairings(group, unit.draws).leaning()
    if own and own.is_sure and (own.best == leaning.best or leaning.share < _DISSENT[0]):
        judged, leaning = _by_model(unit, group, pinned), own
    else:
        judged = _by_responses(unit, group, pinned, chosen)
    lately = (CandidatePairings(*_measured(group, one)).leaning() for one in unit.fit.lately)
    if judged.pairing.advice is not Advice.UNKNOWN and any(_dissents(one, leaning, _TODAYS_DISSENT) for one in lately):
        why = "The latest setpoint moves favour another pairing than the earlier ones: the unit may have been altered."
        return _unknown(judged, f"Cannot tell yet. {why}")
    return judged


def _by_model(unit: EstimatedGroup, group: GroupResult, pinned: Sequence[str]) -> GroupResult:
    group = with_interaction(group, unit.draws)
    return replace(group, pairing=advise_pairing(group, unit.draws, pinned=pinned, interval_s=unit.signals.interval_s))


def _by_responses(unit: EstimatedGroup, group: GroupResult, pinned: Sequence[str], chosen: int) -> GroupResult:
    steady, dynamics = unit.fit.steady[chosen], unit.fit.dynamics
    found, draws = _measured(group, steady)
    found = with_interaction(found, draws, unbounded=any(one.unbounded for one in unit.fit.steady[: chosen + 1]))
    pairing = advise_pairing(found, draws, pinned=pinned, dynamics=dynamics, interval_s=unit.signals.interval_s)
    measures = found.interaction and replace(found.interaction, prga=None)
    return replace(found, gain=group.gain, pairing=replace(pairing, horizon_s=steady.horizon_s), interaction=measures)


def _deciding(leanings: list[Leaning], today: Columns, *, too_short: bool) -> int:
    """The longest horizon that is sure, or else a longer one that disagrees. The first may be `too_short` alone."""
    chosen = max((place for place, one in enumerate(leanings) if one.is_sure), default=0)
    sure, later = leanings[chosen], leanings[chosen + 1 :]
    for beyond, one in reversed(list(enumerate(later))):
        share = _DISSENT[min(beyond, len(_DISSENT) - 1)]
        if _dissents(one, sure, max(share, _TODAYS_DISSENT) if one.best == today else share):
            return chosen + 1 + beyond
    if too_short and not chosen:
        return 0 if sure.is_sure and later[0].best == sure.best and later[0].share >= _BORNE_OUT else 1
    return chosen


def _measured(group: GroupResult, steady: SteadyGains) -> tuple[GroupResult, Floats]:
    """`group` with no other gains than those among its loops at one horizon, and their draws."""
    draws, size = np.full((len(steady.draws), *views.gains(group).shape), np.nan), len(group.inputs)
    draws[:, :size, :size] = steady.draws
    return replace(group, gain=draws[0], time_constants=None), draws


def _dissents(one: Leaning, other: Leaning, share: float) -> bool:
    return one.best != other.best and one.share > share


def _unknown(group: GroupResult, reason: str) -> GroupResult:
    return replace(
        group, pairing=Pairing(current=group.pairing.current, forbidden=group.pairing.forbidden, reason=reason)
    )


def _needs_a_study(unit: EstimatedGroup, group: GroupResult, pinned: Sequence[str]) -> str | None:
    """Why steady-state gains cannot judge this group's pairing, however well they are known."""
    for mode in group.modes if not unit.unmoved else ():
        in_service = mode.output in pinned and group.pairing.current.get(mode.output or "") == mode.input
        if mode.pole.real > 0 and not in_service:
            return (
                f"The pole vectors would hold the unit's mode with {mode.output} and {mode.input}, which is not the "
                "loop that holds it today. That choice comes first, and needs a dynamic study: a stabilizing loop is "
                "never re-paired on steady-state gains."
            )
    return None


def _is_well_modelled(unit: EstimatedGroup) -> bool:
    checks = unit.estimate.checks
    return not (unit.unmoved or checks.drifting or checks.held_out_error > _WELL_SIMULATED)


def _why_no_model(unit: EstimatedGroup) -> str | None:
    checks = unit.estimate.checks
    if checks.feedback_only:
        return why_no_gains(unit)
    if unit.unmoved and not (checks.withheld and unit.estimate.activity.moves.all()):
        return why_unmoved(unit)
    if checks.unstable and not any(mode.pole.real > 0 for mode in unit.estimate.modes):
        return "The loops act as if the unit were unstable without control, and no model of that could be fitted."
    is_fitted = unit.estimate.known[: unit.size].any(axis=1).all()
    if checks.held_out_error > MOST_HELD_OUT or checks.withheld or not is_fitted:
        return "The setpoint moves in the data are too few or too small beside the unit's own upsets."
    if checks.drifting and unit.size > 1:
        return f"The data do not show whether {unit.named(checks.drifting)} settles."
    return None
