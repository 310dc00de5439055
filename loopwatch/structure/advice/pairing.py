"""Advice on the pairing: decided on the gains, then tried on their draws and in a simulation.

The reasons never say "today", since a what-if supposes the pairing that they start from.
"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace

import numpy as np

from ...core.text import some
from ...core.types import CannotTell, Floats
from ...identification.linear.dynamics import Dynamics
from .. import views
from ..methods.relative_gains import paired
from ..methods.simulation import Response, improvement, simulate_pairing
from ..results import MOST_SURE, Advice, GroupResult, PairedPid, Pairing, withdrawn
from .candidate_pairings import SURE, CandidatePairings, Columns
from .interaction import integrity_notes

LEAST_IMPROVEMENT = 0.05  # of the simulated IAE, for leaving a sound pairing

_NOTABLE_IMPROVEMENT = 0.3  # a pairing that loses at steady state is mentioned if it cuts the IAE by this much
_HIDDEN_DELAY = (0.5, 0.1)  # of a fitted dead time and lag: the delay that a fit may have missed, beside one sample
_REMEDY = "Control other variables, leave a loop open, or use multivariable control."


def advise_pairing(
    group: GroupResult,
    draws: Floats | None = None,
    *,
    pinned: Sequence[str] = (),
    dynamics: Dynamics | None = None,
    interval_s: float = 0.0,
) -> Pairing:
    """Keep, change or unknown, for a group with its RGA. `draws` are gains that the data allow, or None for exact ones.

    The loops of the outputs in `pinned` are never re-paired. `dynamics` stand in for the group's own in a simulation.
    `interval_s` is that of the data behind the dynamics, if they were fitted.
    """
    blank = Pairing(current=group.pairing.current, forbidden=group.pairing.forbidden)
    if group.rga is None:
        return replace(blank, reason=_why_singular(group))
    plant = CandidatePairings(group, draws, pinned)
    best, share, is_sure = plant.leaning()
    blank = replace(blank, ranking=plant.ranking(best))
    todays = f"As paired, the relative gains are {_gains(plant, plant.today)}."
    if not is_sure:
        looks = "This pairing looks right" if best == plant.today else "Another pairing may be better"
        return replace(blank, reason=f"Cannot tell yet. {looks}, but the data leave doubt. {todays}")
    stays = best in (None, plant.today) and plant.pinned and not plant.unstable
    if stays and (best is None or plant.share_won(best, plant.rivals(plant.forbidden)) < SURE):
        reason = (
            f"Cannot tell yet. A pairing that changes {some(pinned)} may interact less, but a loop that may drift "
            f"without control is never re-paired on its gains alone. {todays}"
        )
        return replace(blank, reason=reason)
    if best is None:
        return _without_a_safe_pairing(plant, blank)
    advised = replace(blank, best=plant.named(best), probability=None if draws is None else min(share, MOST_SURE))
    return _keep(plant, advised) if best == plant.today else _change(plant, advised, best, dynamics, interval_s)


def _without_a_safe_pairing(plant: CandidatePairings, blank: Pairing) -> Pairing:
    fault = f"As paired, {plant.faults(plant.today)[0]}"
    if (best := next(plant.sound(safe_moves=False), None)) is None:
        return replace(blank, reason=f"{fault}, and no allowed pairing was found that works. {_REMEDY}")
    why_not = _most_extreme(plant, best) or "it would weaken the hold on an unstable mode"
    reason = f"{fault}. Controlling {_moves(plant, best)} would cure that, but then {why_not}. {_REMEDY}"
    return replace(blank, best=plant.named(best), reason=reason)


def _keep(plant: CandidatePairings, advised: Pairing) -> Pairing:
    """Today's pairing with its settings, and a note if the runner-up would control much better."""
    rival = next((other for other in plant.sound(safe_moves=True) if other != plant.today), None)
    allowed = " that the site file allows" if plant.forbidden.any() and plant.group.is_estimated else ""
    reason = f"It is the best{allowed}: its relative gains are {_gains(plant, plant.today)}."
    if plant.gain.size == 1:
        reason = "It is the only loop."
    elif rival and plant.number(rival) <= plant.number(plant.today) + 1e-9:
        reason = (
            f"The best other pairing has an RGA number of {plant.number(rival):.3g} against this one's "
            f"{plant.number(plant.today):.3g}: too close to be worth the work."
        )
    sentences = ["Keep this pairing.", reason, *_caveats(plant, plant.today)]
    # Loops in service keep their settings, and estimated lags are too rough to argue for a change.
    lags = views.lag_plant(plant.group) if plant.draws is None else None
    today, other = _simulated(lags, plant.today), _simulated(lags, rival)
    if rival and today and other and other.stable and (gained := improvement(today, other)) >= _NOTABLE_IMPROVEMENT:
        sentences.append(f"The dynamics differ, though: {_moves(plant, rival)} has {gained:.0%} less IAE once tuned.")
    return replace(advised, advice=Advice.KEEP, reason=" ".join(sentences), settings=_settings(advised.current, today))


def _change(
    plant: CandidatePairings, advised: Pairing, best: Columns, dynamics: Dynamics | None, interval_s: float
) -> Pairing:
    """The change with its settings and its simulated improvement; withdrawn if the dynamics do not bear it out."""
    moved = [row for row, column in enumerate(best) if column != plant.today[row]]
    faults = plant.faults(plant.today)
    sentences = [
        f"Change the pairing: control {_moves(plant, best)}. As paired, the relative gains are "
        f"{_gains(plant, plant.today, moved)}; the new ones are {_gains(plant, best, moved)}.",
        *(f"As paired, {fault}." for fault in faults[:1] if "relative gain" not in fault),
        *_caveats(plant, best),
    ]
    actions = {plant.outputs[row]: "reverse" if plant.gain[row, best[row]] > 0 else "direct" for row in moved}
    advised = replace(advised, advice=Advice.CHANGE, reason=" ".join(sentences), actions=actions)
    if (lags := dynamics or views.lag_plant(plant.group)) is None:
        return advised
    if interval_s:
        hidden_s = interval_s + _HIDDEN_DELAY[0] * lags.delays_s + _HIDDEN_DELAY[1] * lags.lags_s
        lags = replace(lags, delays_s=lags.delays_s + hidden_s)
    proposed, today = _simulated(lags, best), _simulated(lags, plant.today)
    settings = _settings(plant.named(best), proposed)
    if dynamics and not (settings and (paired(plant.gain, best) * [pid.gain for pid in settings] > 0).all()):
        return advised  # the change rests on the responses, and this model is not good enough to tune by
    but = f"The steady-state gains favour {_moves(plant, best)}, but"
    if not np.isfinite(lags.lags_s + lags.delays_s).all():
        return withdrawn(advised, f"{but} it cannot be confirmed in simulation: some lags are not known.")
    if proposed is None:
        return advised
    gained = 1.0 if today is None else improvement(today, proposed)
    least = -_NOTABLE_IMPROVEMENT if dynamics else LEAST_IMPROVEMENT  # a model that is not the advice's own is rough
    if today and today.stable and not faults and gained < least:
        slower = (
            f"{but} with the lags and dead times its pairs answer more slowly: once tuned, its IAE is "
            f"{1 - gained:.2g} times this pairing's."
        )
        if plant.draws is not None:  # the lags are estimates, so they cannot clear today's pairing either
            return replace(withdrawn(advised, f"{slower} Review it by hand."), improvement=gained)
        kept = withdrawn(advised, f"Keep this pairing. {slower}")
        return replace(kept, advice=Advice.KEEP, best=kept.current, settings=_settings(kept.current, today))
    if not proposed.stable:
        return withdrawn(advised, f"{but} it cannot be confirmed in simulation: no stable tuning was found.")
    effect = f"In simulated setpoint steps, with both tuned by one rule, that cuts the error by {gained:.0%}."
    if gained == 1:
        effect = "In simulated setpoint steps, the old pairing cannot be tuned stable in the usual way."
    elif gained <= 0:
        effect = "The loops will interact less, but not settle sooner."
    reason = f"{advised.reason} {effect}"
    return replace(advised, settings=settings, improvement=gained if gained > 0 else None, reason=reason)


def _simulated(lags: Dynamics | None, pairing: Columns | None) -> Response | None:
    found = simulate_pairing(lags, pairing) if lags and pairing else None
    return None if isinstance(found, CannotTell) else found


def _settings(pairs: dict[str, str], response: Response | None) -> tuple[PairedPid, ...]:
    tuned = zip(pairs.items(), response.tunings, strict=True) if response and response.stable else ()
    return tuple(PairedPid(**asdict(pid), output=output, input=input) for (output, input), pid in tuned)


def _gains(plant: CandidatePairings, pairing: Columns, rows: Sequence[int] | None = None) -> str:
    """The paired relative gains of `rows` in words, with their 95% intervals if they are uncertain."""

    def bounded(row: int) -> str:
        cell, group = (row, pairing[row]), plant.group
        low, high = (np.nan if bound is None else bound[cell] for bound in (group.rga_low, group.rga_high))
        if np.isnan(low) != np.isnan(high):
            return f"at least {low:.2f}" if np.isnan(high) else f"at most {high:.2f}"
        return f"{plant.rga[cell]:.2f}" + f" ({low:.2f} to {high:.2f})" * bool(np.isfinite(low))

    if plant.gain.shape == (2, 2):
        return f"{bounded(0)} for both loops"
    return some([f"{bounded(row)} for {plant.outputs[row]}" for row in rows or range(len(pairing))])


def _moves(plant: CandidatePairings, pairing: Columns) -> str:
    today = plant.group.pairing.current
    return some([f"{output} with {input}" for output, input in plant.named(pairing).items() if today[output] != input])


def _most_extreme(plant: CandidatePairings, pairing: Columns) -> str | None:
    """The loop whose relative gain is furthest from 1, if that is too far, as a clause."""
    if not (extremes := plant.extremes(pairing)):
        return None
    row = max(extremes, key=lambda row: abs(np.log(extremes[row] + 1e-9)))
    return f"{plant.outputs[row]} has a relative gain of {extremes[row]:.3g}, so the loops interact strongly"


def _caveats(plant: CandidatePairings, pairing: Columns) -> Iterator[str]:
    if extreme := _most_extreme(plant, pairing):
        yield f"{extreme}; consider controlling other variables."
    if plant.ranked_by is not plant.rga:
        yield "The plant is unstable, so RGA numbers are taken at twice the frequency of its unstable pole."
    elif not plant.unstable:
        draws = None if plant.draws is None else plant.draws[..., list(pairing)]
        yield from integrity_notes(plant.gain[:, list(pairing)], plant.outputs, draws)[:1]
    elif (plant.relative(pairing) < 0).any():
        yield "An unstable mode turns the signs of relative gains, so a negative one is no fault here."


def _why_singular(group: GroupResult) -> str:
    outputs, gain = list(group.pairing.current), views.pairing_gain(group)
    for output, row in zip(outputs, gain, strict=True):
        if not np.isfinite(row).all():
            return f"The steady-state gains of {output} are not all known, so there is no RGA."
        if not row.any():
            return f"No input has a lasting effect on {output}, so no pairing can hold it. Control another variable."
    idle = [name for name, column in zip(group.inputs, gain.T, strict=True) if not column.any()]
    if idle and len(outputs) == len(group.inputs):
        return f"{idle[0]} has no lasting effect on any controlled output, so no pairing can hold them all."
    return f"The gains are singular: the inputs cannot move the controlled outputs independently. {_REMEDY}"
