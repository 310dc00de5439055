"""The pairings open to a group, and the rules that each must meet (Hovd's process control notes, section 2.4.4).

A pairing is sound if its relative gains and Niederlinski index have the sign that integral action needs. Among sound
pairings, the least RGA number is best.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...core.types import Floats, Mask
from .. import views
from ..methods.assignment import LARGEST_RELATIVE_GAIN, LEAST_RELATIVE_GAIN, pairings_in_order
from ..methods.relative_gains import niederlinski, paired, relative_gains, rga_number, with_loops_closed
from ..results import GroupResult, RankedPairing

SURE = 0.995  # share of the draws in which today's pairing must be the best, or the new one must beat it
BEST_IN = 0.95  # share of the draws in which a new pairing must also beat all others
MARGIN_PER_LOOP = 0.35  # of RGA number, for each loop that is re-paired: two loops swap once λ is below about 0.41

_RANKED = 5
_RIVALS = 24  # pairings that are compared in each draw; later ones hardly ever win
_ZERO = 1e-9

Columns = tuple[int, ...]  # a pairing: the input of each of today's controlled outputs


class Leaning(NamedTuple):
    """The pairing that the gains favour, the share of their draws that agree, and whether that is enough."""

    best: Columns | None  # None if no pairing can be advised
    share: float
    is_sure: bool


class CandidatePairings:
    """`draws` are of the group's gains, or None if those are exact. The `pinned` outputs keep their inputs."""

    def __init__(self, group: GroupResult, draws: Floats | None, pinned: Sequence[str] = ()) -> None:
        self.group, self.gain = group, (gain := views.pairing_gain(group))
        self.draws = None if draws is None else views.loop_block(group, draws)
        self.rga = relative_gains(gain)
        self.drawn_rga = self.rga[None] if self.draws is None else relative_gains(self.draws)
        self.outputs, self.today = list(group.pairing.current), views.loop_columns(group)
        self.is_today = np.eye(gain.shape[1], dtype=bool)[list(self.today)]
        self.forbidden = np.array([[(y, u) in group.pairing.forbidden for u in group.inputs] for y in self.outputs])
        self.pinned = [row for row, output in enumerate(self.outputs) if output in pinned]
        self.unpins = np.isin(self.outputs, pinned)[:, None] & ~self.is_today
        self.unstable = [mode for mode in group.modes if mode.pole.real > 0]
        self.ranked_by = self.rga
        if self.unstable and group.state_space:  # it must be controlled faster than its pole, far from the steady state
            fast = views.loop_transfer(group, np.array([2j * max(abs(mode.pole) for mode in self.unstable)]))
            self.ranked_by = rga if np.isfinite(rga := relative_gains(fast[0])).all() else self.rga
        self.residues = [  # of each unstable mode, by output and input: how strongly that pair acts on it
            np.outer([mode.output_vector[y] for y in self.outputs], [mode.input_vector[u] for u in group.inputs])
            for mode in self.unstable
            if set(self.outputs) <= set(mode.output_vector)
        ]

    def leaning(self) -> Leaning:
        today = None if self.faults(self.today) else self.today
        best = next(self.sound(safe_moves=True, margin=MARGIN_PER_LOOP), today)
        share = self.share_won(best or self.today, self.rivals(self.forbidden | self.unpins))
        if best is None:
            return Leaning(None, 1 - share, self.draws is None or 1 - share >= SURE)
        if best == self.today:
            return Leaning(best, share, share >= SURE)
        return Leaning(best, share, share >= BEST_IN and self.share_won(best, [self.today]) >= SURE)

    def relative(self, pairing: Columns) -> Floats:
        """The paired relative gains among the inputs that the pairing uses."""
        return paired(relative_gains(self.gain[:, list(pairing)]))

    def faults(self, pairing: Columns) -> list[str]:
        """What rules the pairing out, as clauses; none for a sound one that is allowed."""
        if not np.isfinite(self.relative(pairing)).all():
            return ["the loops' inputs cannot move the outputs independently"]
        pairs = [f"{output} on {input}" for output, input in self.named(pairing).items()]
        faults = [f"{pair} is forbidden" for pair, no in zip(pairs, paired(self.forbidden, pairing), strict=True) if no]
        if not all(paired(residue, pairing).any() for residue in self.residues):
            return [*faults, "no loop both sees and moves an unstable mode"]
        rows, relative, index = self._signs(self.gain, pairing)
        if not np.isfinite(relative).all():
            return [*faults, "the stabilizing loops cannot hold their outputs by themselves"]
        for row, value in zip(rows, relative, strict=True):
            if value <= _ZERO:
                faults.append(f"{pairs[row]} has a relative gain of {round(value, 9) + 0.0:.3g}")
        if not faults and not index > 0:
            faults.append(f"the Niederlinski index is {index:.3g}, so integral action in every loop is unstable")
        return faults

    def extremes(self, pairing: Columns) -> dict[int, float]:
        """The loops whose relative gain is too large or too small to advise, with its size."""
        sizes = np.abs(self.relative(pairing) if self.ranked_by is self.rga else paired(self.ranked_by, pairing))
        return {row: float(sizes[row]) for row in np.flatnonzero(_is_extreme(sizes)).tolist()}

    def sound(self, *, safe_moves: bool, margin: float = 0.0) -> Iterator[Columns]:
        """Pairings without faults, best first, with `margin` added to the RGA number for each loop that is re-paired.

        A safe move has no new pair with an extreme relative gain, unless it is a large one in place of a negative
        one, and acts on each unstable mode at least half as strongly as today's pairing.
        """
        barred = self.forbidden | self.unpins | (self.gain == 0)
        if self.gain.shape[0] == self.gain.shape[1]:
            barred |= (self.rga <= _ZERO) & (not self.residues)
            barred |= self._is_barred(self.ranked_by) & ~self.is_today & safe_moves
        for pairing in pairings_in_order(self.ranked_by, barred, handicap=margin * ~self.is_today):
            if not self.faults(pairing) and (not safe_moves or self._is_a_safe_move(pairing)):
                yield pairing

    def rivals(self, barred: Mask) -> list[Columns]:
        """The pairings without those pairs that a draw could favour, sound at the estimate or not."""
        return [*islice(pairings_in_order(self.rga, barred), _RIVALS), self.today]

    def share_won(self, pairing: Columns, rivals: Sequence[Columns]) -> float:
        """The share of draws in which `pairing` is sound and no rival is worth taking instead; 1 for exact gains.

        A rival pays the margin for each pair that is neither today's nor in `pairing`; none of those may be extreme.
        """
        if self.draws is None:
            return 1.0
        own = self._numbers(self.draws, pairing)
        won = np.isfinite(own)
        for rival in rivals:
            new = ~paired(self.is_today, rival) & (np.array(rival) != pairing)
            better = self._numbers(self.draws, rival) + MARGIN_PER_LOOP * new.sum() < own - 1e-6
            won &= ~better | _is_extreme(paired(self.drawn_rga, rival)[:, new]).any(axis=1)
        return float(won.mean())

    def number(self, pairing: Columns) -> float:
        return float(rga_number(self.ranked_by, pairing))

    def named(self, pairing: Columns) -> dict[str, str]:
        return {output: self.group.inputs[column] for output, column in zip(self.outputs, pairing, strict=True)}

    def ranking(self, best: Columns | None) -> tuple[RankedPairing, ...]:
        """The best few, with today's and the advised one; those with faults come last."""
        chosen = [*islice(self.sound(safe_moves=False), _RANKED), self.today, best or self.today]
        if len(chosen) - 2 < _RANKED:
            chosen += islice(pairings_in_order(self.ranked_by, forbidden=self.unpins), _RANKED - len(set(chosen)) + 1)
        order = sorted(dict.fromkeys(chosen), key=lambda pairing: (bool(self.faults(pairing)), self.number(pairing)))
        return tuple(self._ranked(pairing) for pairing in order)

    def _signs(self, gain: Floats, pairing: Columns) -> tuple[list[int], Floats, Floats]:
        """The loops that the sign rules apply to, their relative gains and their Niederlinski index; per draw too.

        The rules are for stable plants (Hovd, eq. 2.8). A loop that stabilizes the plant never goes to manual, so it is
        exempt, and the others are judged with it closed.
        """
        closed = {int(paired(residue, pairing).argmax()) for residue in self.residues}
        closed.update(self.pinned if self.unstable else ())
        if not (rows := [row for row in range(len(pairing)) if row not in closed]):
            return rows, np.ones((*gain.shape[:-2], 0)), np.ones(gain.shape[:-2])
        rest = with_loops_closed(gain[..., list(pairing)], sorted(closed))
        return rows, paired(relative_gains(rest)), niederlinski(rest)

    def _numbers(self, draws: Floats, pairing: Columns) -> Floats:
        """The RGA number in each draw; infinite where the pairing is unsound or forbidden."""
        _, relative, index = self._signs(draws, pairing)
        sound = (relative > _ZERO).all(axis=-1) & (index > 0) & ~paired(self.forbidden, pairing).any()
        return np.where(sound, rga_number(self.drawn_rga, pairing), np.inf)

    def _is_barred(self, relative: Floats) -> Mask:
        reverses = not self.unstable and (self.relative(self.today) < -_ZERO).any()
        return np.abs(relative) < LEAST_RELATIVE_GAIN if reverses else _is_extreme(relative)

    def _is_a_safe_move(self, pairing: Columns) -> bool:
        new = [size for row, size in self.extremes(pairing).items() if pairing[row] != self.today[row]]
        return not self._is_barred(np.array(new)).any() and all(
            paired(residue, pairing).max() >= paired(residue, self.today).max() / 2 for residue in self.residues
        )

    def _ranked(self, pairing: Columns) -> RankedPairing:
        index, relative = float(niederlinski(self.gain, pairing)), self.relative(pairing)
        extremes = [f"{self.outputs[i]} has a relative gain of {x:.3g}" for i, x in self.extremes(pairing).items()]
        return RankedPairing(
            pairs=self.named(pairing),
            rga_number=self.number(pairing),
            relative_gains=tuple(relative.tolist()) if np.isfinite(relative).all() else (),
            niederlinski=index if np.isfinite(index) else None,
            problems=tuple(self.faults(pairing) or extremes),
        )


def _is_extreme(relative: Floats) -> Mask:
    return ~((np.abs(relative) >= LEAST_RELATIVE_GAIN) & (np.abs(relative) <= LARGEST_RELATIVE_GAIN))
