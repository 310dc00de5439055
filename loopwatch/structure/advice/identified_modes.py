"""Which loop should hold each identified mode, and which loops hold it today."""

from dataclasses import replace

import numpy as np

from ...core.durations import format_duration
from ...core.text import some
from ...identification.group.estimate import ModeEstimate
from ..methods.poles import PoleVectors, modes_of
from ..methods.results import Mode
from ..results import GroupResult
from .estimated_group import EstimatedGroup
from .stabilizing import allowed_mode, loops_in_order

_DRAWS = 200
_NEEDED_SHARE = 0.3  # of the strongest loop's pull on a mode


def with_identified_modes(unit: EstimatedGroup, group: GroupResult) -> GroupResult:
    """`group` with its modes, the loops that would close them, and those that keep them in check today."""
    modes: list[Mode] = []
    checks = unit.estimate.checks
    holders, evidence = set(checks.drifting), [_why_drifting(unit, loop) for loop in checks.drifting]
    if checks.self_regulating:
        evidence.append(f"The data show the level of {unit.named(checks.self_regulating)} to settle by itself.")
    for found in unit.estimate.modes:
        advised = _advised(unit, found)
        holding = _holders(unit, found, len(advised))
        modes += advised
        holders.update(holding)
        evidence.append(_describe(unit, found, holding))
    return replace(
        group,
        modes=tuple(modes),
        stabilizing_loops=loops_in_order(modes, group.pairing.forbidden),
        never_manual=tuple(group.outputs[loop] for loop in sorted(holders)),
        evidence=(*evidence, *group.evidence),
    )


def _why_drifting(unit: EstimatedGroup, loop: int) -> str:
    """Why a loop must stay in automatic although no fit showed its mode."""
    if unit.loops[loop].type == "level":
        why = "is a level, and the data do not show it to settle, so it is taken to integrate"
    elif unit.estimate.checks.unstable:
        why = "would run away without control: after a setpoint step its OP comes to rest beyond where it began"
    else:
        why = "may drift without control: after a setpoint step its OP comes back to about where it was"
    return f"{unit.loops[loop].name} {why}. It must not be left in manual."


def _advised(unit: EstimatedGroup, found: ModeEstimate) -> list[Mode]:
    """Pole vectors from the mode's residues, with outputs scaled by their errors and inputs by their ranges."""
    settings = unit.settings
    rows = len(settings.candidates)
    moved = ~np.isin(range(unit.size), unit.unmoved)
    errors = np.array([unit.errors[name] for name in settings.candidates])
    scale = np.array([unit.magnitudes[name] for name in settings.inputs]) * moved / errors[:, None]
    residues = found.residues[:rows] * scale
    spreads = found.residue_spreads[:rows] * scale
    # The pole is repeated as often as the rank of its residues that their standard deviations cannot explain away.
    sizes = np.maximum(np.linalg.norm(spreads, axis=1), 0.03 * np.linalg.norm(residues, axis=1))[:, None] + 1e-300
    count = max(int(np.linalg.matrix_rank(residues / sizes, tol=3 + rows**0.5)), 1)
    pole = found.pole

    def choose(matrix: np.ndarray) -> list[Mode]:
        # Each row counts by how well it is known, so that a poorly fitted output does not turn the input vector.
        weights = np.maximum(np.linalg.norm(spreads, axis=1, keepdims=True), 1e-300)
        basis = np.linalg.svd(matrix / weights)[2][:count].conj().T
        vectors = PoleVectors(pole, matrix @ basis, basis, np.eye(count), count)
        return list(modes_of(vectors, settings.candidates, settings.inputs))

    rng = np.random.default_rng(0)
    drawn = [choose(residues + spreads * rng.standard_normal(spreads.shape)) for _ in range(_DRAWS)]
    unseen = [settings.inputs[loop] for loop in unit.unmoved]
    warnings = (f"{some(unseen)} could not be compared, for want of moves.",) if unseen else ()
    modes = []
    for mode in choose(residues):
        agree = np.mean([any((m.output, m.input) == (mode.output, mode.input) for m in draw) for draw in drawn])
        allowed = allowed_mode(replace(mode, probability=float(agree)), settings.forbidden)
        modes.append(replace(allowed, warnings=allowed.warnings + warnings))
    return modes


def _holders(unit: EstimatedGroup, found: ModeEstimate, count: int) -> list[int]:
    """A loop pulls a pole to the left by about its residue times its controller's gain."""
    own = np.diag(found.residues)
    pulls = own * unit.estimate.activity.controller_gains
    pulls = np.abs(pulls) if found.pole.imag else pulls.real
    least = np.sort(pulls)[::-1][min(count, unit.size) - 1]
    return np.flatnonzero((pulls > 0) & (pulls >= _NEEDED_SHARE * least)).tolist()


def _describe(unit: EstimatedGroup, found: ModeEstimate, holders: list[int]) -> str:
    what = "The unit has an integrating mode, which drifts away without control."
    if found.pole.real > 0:
        kind, doubling = "an oscillation" if found.pole.imag else "a deviation", np.log(2) / found.pole.real
        what = f"The unit is unstable without control: {kind} would double in {format_duration(doubling)}."
    names = some([unit.loops[loop].name for loop in holders], most=unit.size)
    if not holders:
        return f"{what} No loop of this group was seen to hold it."
    return f"{what} {names} {'holds' if len(holders) == 1 else 'hold'} it today and must not be left in manual."
