"""A group's loop records and spare measurements, as the signals that the fits take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import median_filter

from ...conditioning.checks import DataChecks, bridged, check_record
from ...conditioning.op_scale import OpScale
from ...conditioning.readings import noise_level
from ...conditioning.record import LoopRecord, Mode
from ...conditioning.yardsticks import Samples
from ...core.runs import long_runs, mask_of, runs
from ...core.types import CannotTell, Floats, Mask
from ...site.groups import GroupSettings
from ...site.loops import Loop

_LEAST_SAMPLES = 100
_LARGE_STEP = 2.0  # percent; more than an OP is rounded to


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class GroupSignals:
    """A group's signals on one grid, in engineering units, NaN where unknown. Time runs along the last axis."""

    interval_s: float
    outputs: Floats  # the loops' PVs come first
    ops: Floats
    setpoints: Floats  # all NaN for a loop whose setpoint is not logged
    disturbances: Floats
    manual: Mask  # per loop
    left_out: Mask  # the unit is down, or an OP rests against a limit
    mastered: Mask  # per loop: another controller writes its setpoint
    may_stick: Mask  # per loop: `ops` is the signal to a valve, and not its measured position
    op_scales: tuple[OpScale, ...] = ()
    cost: Floats | None = None
    targets: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # what a master or an MPC is asked to reach
    candidates: int = 0  # so many of the first outputs could be controlled
    primary: tuple[int, ...] = ()  # the outputs in the cost
    levels: tuple[int, ...] = ()  # the loops that integrate unless the data show otherwise
    by_setpoints: bool = False  # the gains from the setpoints are wanted too
    feedback_only: tuple[int, ...] = ()  # the loops whose setpoint only answers disturbances, which is no test

    def since(self, sample: int) -> "GroupSignals":
        """The signals from `sample` on."""
        timed = ("outputs", "ops", "setpoints", "disturbances", "manual", "left_out", "cost", "targets")
        cut = {name: values[..., sample:] for name in timed if (values := getattr(self, name)) is not None}
        return replace(self, **cut)

    @property
    def loops(self) -> int:
        return len(self.ops)

    @property
    def size(self) -> int:
        return int(self.ops.shape[1])


def group_signals(
    settings: GroupSettings, loops: Sequence[Loop], records: Sequence[LoopRecord], others: Mapping[str, Floats]
) -> GroupSignals | CannotTell:
    """The signals without frozen PVs, and with a valve's measured position for its OP.

    `others` has the values of `settings.other_signals`. All share one grid.
    """

    def rows(names: Sequence[str]) -> Floats:
        return np.array([others[name] for name in names]).reshape(len(names), records[0].grid.size)

    together = int(np.isfinite([record.pv + record.op for record in records]).all(axis=0).sum())
    if together < _LEAST_SAMPLES:
        return CannotTell(
            f"The group's loops have only {together} samples at the same times; a fit needs {_LEAST_SAMPLES}."
        )
    checks = list(map(check_record, records, loops))
    manual, stems = np.array(list(map(_manual, records, checks))), list(map(_stem, records))
    frozen, saturated = np.array([(check.frozen, check.saturated) for check in checks]).swapaxes(0, 1) & ~manual
    ops = [np.clip(r.op, *loop.op_limits or (-np.inf, np.inf)) for r, loop in zip(records, loops, strict=True)]
    return GroupSignals(
        interval_s=records[0].grid.interval_s,
        outputs=np.vstack(
            [np.where(frozen, np.nan, [record.pv for record in records]), rows(settings.outputs[len(loops) :])]
        ),
        ops=np.array([op if stem is None else stem for op, stem in zip(ops, stems, strict=True)]),
        setpoints=np.array([np.full(r.grid.size, np.nan) if r.sp is None else r.sp for r in records]),
        disturbances=rows(settings.disturbances),
        manual=manual,
        left_out=np.any(saturated | [check.shutdown for check in checks], axis=0),
        mastered=np.array(list(map(_mastered, loops, records))),
        may_stick=np.array([loop.final_element == "valve" for loop in loops]) & [stem is None for stem in stems],
        op_scales=tuple(check.op_scale for check in checks),
        cost=others[settings.cost.tag] * (-1 if settings.cost.maximize else 1) if settings.cost else None,
        targets=rows(settings.targets),
        candidates=len(settings.candidates),
        primary=tuple(settings.outputs.index(name) for name in settings.primary),
        levels=tuple(place for place, loop in enumerate(loops) if loop.type == "level"),
        by_setpoints=bool(settings.model or (settings.primary and settings.measurements)),
    )


def _manual(record: LoopRecord, checks: DataChecks) -> Mask:
    """Where the OP was set by hand. With neither a mode nor a setpoint logged, a staircase shows it.

    Its steps must be uneven, or large and rare: a coarsely logged OP in automatic is a staircase too.
    """
    if record.sp is not None or record.mode is not None:
        return checks.manual
    steps = np.abs(np.diff(record.op))
    steps = steps[steps > 0]
    resting = long_runs(np.diff(record.op) == 0, 3)
    if not steps.size or resting.mean() <= 0.75:
        return checks.manual
    uneven, large = np.median(steps) > 2.5 * steps.min(), np.median(steps) >= _LARGE_STEP and resting.mean() > 0.95
    return np.isfinite(record.op) if uneven or large else checks.manual


def _mastered(loop: Loop, record: LoopRecord) -> bool:
    if record.mode is None or record.sp is None:
        return loop.master is not None
    moves = record.mode[1:][np.diff(record.sp) != 0]
    return bool(moves.size and np.mean(moves == Mode.CASCADE) > 0.5)


def _stem(record: LoopRecord) -> Floats | None:
    """The valve's measured position, where it is logged throughout and follows the OP one for one."""
    if record.position is None or (record.mode is not None and (record.mode == Mode.MANUAL).any()):
        return None
    both = np.isfinite(record.position + record.op)
    follows = both.mean() > 0.9 and np.std((record.position - record.op)[both]) < 0.8 * np.std(record.op[both])
    return record.position if follows and record.sp is not None else None


def filled(values: Floats) -> Floats:
    """Each signal with straight lines through its holes, and zeros if it is all hole."""
    return np.nan_to_num([bridged(row) for row in np.atleast_2d(values)]).reshape(values.shape)


def despiked(values: Floats) -> Floats:
    """`values` without the lone samples that leap away and come straight back (Hampel's filter)."""
    middle = median_filter(values, size=5, mode="mirror")
    leap = np.abs(values - middle)
    padded = np.pad(middle, 2, mode="edge")
    spike = (leap > 6 * noise_level(values)) & (np.abs(padded[4:] - padded[:-4]) < 0.3 * leap)
    return np.where(spike, middle, values)


def settled(missing: Mask, response: float) -> Mask:
    """Where a signal is known, and the guess across its last hole has worn off."""
    holes = runs(long_runs(missing, Samples.GLITCH + 1))
    holes[:, 1] += np.minimum(holes[:, 1] - holes[:, 0], 2 * response).astype(int)
    return ~missing & ~mask_of(np.minimum(holes, missing.size), missing.size)


def held(signals: Floats) -> Floats:
    """Each reading until the next, as the operator sees it."""
    latest = np.maximum.accumulate(np.isfinite(signals) * np.arange(signals.shape[1]), axis=1)
    return np.take_along_axis(signals, latest, axis=1)
