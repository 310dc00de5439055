"""The demo's kind of column, run in each way that plants run one, with its true gains.

The products' impurities come from slow analyzers or from a laboratory.
"""

from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import combinations
from typing import Any, Literal

import numpy as np
import pandas as pd

from loopwatch.core.types import Floats
from loopwatch.simulate import column as physics
from loopwatch.simulate.column import ERROR, SAMPLE_MIN
from loopwatch.simulate.signals import setpoint_moves

Operation = Literal["planned", "operator", "mpc", "mpc_quiet"]
"""Who moves the setpoints: a test plan, operators who answer the analyzers, or an MPC whose targets move or do not."""

_LAB_SAMPLES = 240  # every eight hours


@dataclass(frozen=True, slots=True, eq=False)
class Column:
    """The logged tags, the table under [groups], and the truth."""

    frame: pd.DataFrame
    group: dict[str, Any]
    gain: Floats  # by output; by the two OPs, the feed rate and the feed composition
    sizes: Floats  # the standard deviations of those two disturbances


def simulate_column(
    seed: int,
    operation: Operation = "planned",
    *,
    well_placed: bool = False,
    laboratory: bool = False,
    days: int = 16,
    start: datetime = datetime(2026, 3, 2, tzinfo=UTC),
    number: int = 1,
) -> Column:
    """A random column with tags such as TIC{number}01. Unless `well_placed`, it holds trays too near the feed."""
    rng = np.random.default_rng([seed, 41])
    size = days * 1440 // SAMPLE_MIN
    design = physics.Column(rng, (0.9, 0.1) if well_placed else (0.66, 0.36), size)
    feed = design.feed
    logged = _operate(rng, design, operation, _LAB_SAMPLES if laboratory else int(rng.integers(6, 11)))
    loops, analyzers = [f"TIC{number}01", f"TIC{number}02"], [f"AI{number}21", f"AI{number}22"]
    spare, targets = [f"TI{number}1{k}" for k in range(1, 6)], [f"AY{number}41", f"AY{number}42"]
    pvs, ops, sps = ([f"{loop}.{part}" for loop in loops] for part in ("PV", "OP", "SP"))
    frame = pd.DataFrame(logged.round(3), columns=[*pvs, *spare, *analyzers, *ops, *sps, *targets])
    frame[f"FI{number}31"] = (100 * feed[0] + 0.2 * rng.standard_normal(size)).round(2)
    frame.insert(0, "time", pd.date_range(start, periods=size, freq=f"{SAMPLE_MIN}min"))
    group: dict[str, Any] = {
        "loops": loops,
        "measurements": spare,
        "primary": analyzers,
        "disturbances": [f"FI{number}31"],
    }
    group["errors"] = dict.fromkeys(pvs + spare, ERROR)
    if operation.startswith("mpc"):
        group["targets"] = targets
    else:
        frame = frame.drop(columns=targets)
    return Column(frame, group, design.gain, feed.std(axis=1) * [100, 1])


def true_losses(column: Column) -> dict[frozenset[str], float]:
    """The expected sum of the impurities' squared deviations while each pair of trays is held, at the linearisation."""
    trays = [f"{loop}.PV" for loop in column.group["loops"]] + column.group["measurements"]
    losses = {}
    for pair in map(list, combinations(range(len(trays)), 2)):
        follows = column.gain[-2:, :2] @ np.linalg.inv(column.gain[pair, :2])
        upsets = (column.gain[-2:, 2:] - follows @ column.gain[pair, 2:]) * column.sizes
        losses[frozenset(trays[tray] for tray in pair)] = float(np.sum(upsets**2) + np.sum((ERROR * follows) ** 2))
    return losses


def _operate(rng: np.random.Generator, design: physics.Column, operation: Operation, every: int) -> Floats:
    """A row per sample: outputs, OPs, setpoints and targets. The impurities are read `every` so many samples."""
    size, rest, per_impurity = design.feed.shape[1], design.rest, design.per_impurity
    wanted = 0.2 * rest[-2:] * np.transpose([setpoint_moves(rng, size, every=750, step=1.0) for _ in range(2)])
    planned = np.diff(wanted * np.diag(per_impurity), axis=0, prepend=0) * {"planned": 1, "operator": 0.4}.get(
        operation, 0
    )
    targets = rest[-2:] + wanted * (operation == "mpc")
    closed_loop_min, setpoints = rng.uniform(3, 6), rest[:2]
    noise = 0.5 * ERROR * rng.standard_normal((size, rest.size))
    logged, truth, reading = np.empty((size, rest.size + 6)), np.empty((size, 2)), rest[-2:]
    delay, laboratory = (0, True) if every == _LAB_SAMPLES else (every, False)
    for k in range(size):
        outputs = design.outputs()
        truth[k], setpoints = outputs[-2:], setpoints + planned[k]
        if fresh := k % every == 0:
            reading = truth[max(k - delay, 0)] * (1 + 0.01 * rng.standard_normal(2))
            off = targets[k] - reading
            if operation.startswith("mpc"):
                setpoints = setpoints + 0.12 * per_impurity @ off
            elif operation == "operator" and rng.random() < every / 60:
                setpoints = setpoints + 0.6 * np.diag(per_impurity) * off * (np.abs(off) > 0.12 * rest[-2:])
        outputs += noise[k]
        outputs[-2:] = np.nan if laboratory and not fresh else reading
        ops = design.control(k, setpoints - outputs[:2], closed_loop_min)
        logged[k] = np.concatenate([outputs, ops, setpoints, targets[k]])
    return logged
