"""What the data say about a group, in engineering units and seconds.

Throughout this package, a "spread" is a standard deviation, a "row" is an output, a "column" is an OP or a measured
disturbance, and a "move" is a change of a setpoint in automatic or of an OP in manual.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.types import Complexes, Floats, Mask
from .excitation import Activity

MODEL_ERROR = 0.015
"""No amount of data makes a linear model's gain surer than this share of itself."""

_CURVATURE = 0.25  # of an output's strongest gain, over the whole of the OPs' range
_FARTHEST_PCT = 25.0  # no OP's standard deviation is more, unless it is not in percent

SPREADS_FOR_95 = 2.1
"""Student's t for a standard deviation that is estimated from 20 blocks of time."""


@dataclass(frozen=True, slots=True, eq=False)
class ModeEstimate:
    """An integrating or unstable pole per second, with its residue by output and input."""

    pole: complex
    residues: Complexes
    residue_spreads: Floats


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class RowModel:
    """One output's gain from each column; a slope per second if it is integrating."""

    gains: Floats
    covariance: Floats
    usual: Floats  # how large each gain would be if it were the output's strongest
    known: Mask
    lags_s: Floats  # of the nearest first-order model
    delays_s: Floats
    pole: complex | None = None  # of its mode, if it has one
    residues: Complexes = field(default_factory=lambda: np.zeros(0, dtype=complex))
    residue_spreads: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def integrating(self) -> bool:
        return self.pole == 0

    @property
    def known_gains(self) -> Floats:
        return np.where(self.known, self.gains, np.nan)

    @property
    def plausible(self) -> Floats:
        return np.maximum(self.usual, 3 * np.sqrt(np.diag(self.covariance)))

    def information(self, written: Mask) -> Floats:
        """The inverse of `covariance`, less what it claims about columns that are not known.

        A loop whose setpoint is `written` keeps a quarter, which doubles its interval: the master feeds back too.
        """
        information, written = np.linalg.inv(self.covariance), np.pad(written, (0, self.known.size - written.size))
        for columns, kept in ((written & self.known, 0.25), (~self.known, 0.0)):
            block = np.ix_(columns, columns)
            information[block] -= (1 - kept) * np.linalg.inv(np.linalg.inv(information)[block])
        return np.asarray(information, dtype=float)

    def trusted_covariance(self, written: Mask) -> Floats:
        return bounded_covariance(self.information(written), self.plausible)


@dataclass(frozen=True, slots=True, kw_only=True)
class Checks:
    """What the tests of the fit and of the moves found. Each tuple lists loops by their place in the group."""

    held_out_error: float = np.nan  # the worst PV's, over its standard deviation
    primary_error: float = np.nan  # the same for the primary variables
    withheld: bool = False  # the fit failed its tests, so its gains are marked as not known
    reactive: tuple[int, ...] = ()  # its setpoint's moves follow disturbances
    feedback_only: tuple[int, ...] = ()  # and do nothing else
    self_regulating: tuple[int, ...] = ()  # a level that was shown to settle
    drifting: tuple[int, ...] = ()  # a level that was not, or a PV whose OP comes back after each setpoint step
    unstable: bool = False  # the loops are stable together in a way that they could not be on a stable unit


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Estimate:
    """Matrices have a row per output and a column per input, then per disturbance."""

    gain: Floats  # a slope per second in an integrating row
    information: Floats  # per output, the inverse covariance of its gains: zero along what feedback hides
    plausible: Floats  # how large a gain that is not known may be
    known: Mask
    integrating: Mask
    lags_s: Floats
    delays_s: Floats
    bands: Floats  # per loop: the stick band that was allowed for
    activity: Activity
    modes: tuple[ModeEstimate, ...] = ()
    cost: Floats | None = None  # a logged cost's second derivatives in the columns: the estimate, then its draws
    misfit: Floats | float = 0.0  # per output: the share by which the model surely misses the responses to the moves
    may_have_changed: bool = False  # the last part of the data disagrees with the rest, but cannot show a change
    checks: Checks = Checks()

    @property
    def loops(self) -> int:
        return int(self.bands.size)

    def covariance(self) -> Floats:
        """Per output, the covariance of its gains."""
        sizes, reach = self.activity.column_sizes[: self.loops] + 1e-300, np.abs(self.gain)
        strongest = ((reach * self.known)[:, : self.loops] * sizes).max(axis=1, keepdims=True)
        reach[:, : self.loops] = np.minimum(strongest / sizes, self.plausible[:, : self.loops])
        share = np.hypot(_CURVATURE * min(sizes.max(), _FARTHEST_PCT) / 100, self.misfit)
        floor = (MODEL_ERROR * self.gain) ** 2 + (share[..., None] * reach) ** 2
        return bounded_covariance(self.information, self.plausible) + self._unit * floor[:, None, :]

    def spreads(self) -> Floats:
        return np.sqrt(np.diagonal(self.covariance(), axis1=1, axis2=2))

    def draws(self, count: int) -> Floats:
        """Gain matrices that the data allow. Their tails are heavy, since the covariance is itself an estimate."""
        rng = np.random.default_rng(0)
        spreads = self.spreads()
        roots = np.linalg.cholesky(self.covariance() / spreads[:, :, None] / spreads[:, None, :] + 1e-10 * self._unit)
        normal = np.einsum("oij,doj->doi", roots, rng.standard_normal((count, *self.gain.shape)))
        return self.gain + spreads * normal / np.sqrt(rng.chisquare(6, (count, 1, 1)) / 6)

    @property
    def _unit(self) -> Floats:
        return np.eye(self.gain.shape[1])


def loops_in(mask: Mask) -> tuple[int, ...]:
    return tuple(np.flatnonzero(mask).tolist())


def bounded_covariance(information: Floats, plausible: Floats) -> Floats:
    """The inverse of `information`, in which what it does not fix has the spread `plausible`."""
    scale = plausible[..., :, None] * plausible[..., None, :]
    values, vectors = np.linalg.eigh(information * scale)
    return scale * ((vectors / np.maximum(values, 1.0)[..., None, :]) @ np.swapaxes(vectors, -1, -2))


def assembled(activity: Activity, models: Mapping[int, RowModel], bands: Floats) -> Estimate:
    """The estimate with these outputs' `models`, which knows nothing of the other outputs."""
    shape = activity.noise.size, activity.column_sizes.size
    estimate = Estimate(
        gain=np.zeros(shape),
        information=np.zeros((*shape, shape[1])),
        plausible=np.ones(shape),
        known=np.zeros(shape, dtype=bool),
        integrating=np.zeros(shape[0], dtype=bool),
        lags_s=np.full(shape, np.nan),
        delays_s=np.full(shape, np.nan),
        bands=bands,
        activity=activity,
    )
    modes, loops = dict[complex, ModeEstimate](), bands.size
    for row, model in models.items():
        estimate.gain[row], estimate.information[row] = model.gains, model.information(activity.written)
        estimate.plausible[row], estimate.known[row] = model.plausible, model.known
        estimate.lags_s[row], estimate.delays_s[row] = model.lags_s, model.delays_s
        estimate.integrating[row] = model.integrating
        if model.pole is not None and model.residues.any():
            blank = ModeEstimate(model.pole, np.zeros((shape[0], loops), dtype=complex), np.zeros((shape[0], loops)))
            mode = modes.setdefault(model.pole, blank)
            mode.residues[row], mode.residue_spreads[row] = model.residues[:loops], model.residue_spreads[:loops]
    return replace(estimate, modes=tuple(sorted(modes.values(), key=lambda mode: -mode.pole.real)))


def withheld(estimate: Estimate, *, kept: tuple[int, ...] = ()) -> Estimate:
    """`estimate` without the gains that failed their tests, which are all but the slopes of the PVs `kept`."""
    rows = np.isin(np.arange(len(estimate.gain)), kept)
    return replace(
        estimate,
        information=estimate.information * rows[:, None, None],
        known=estimate.known & rows[:, None],
        integrating=estimate.integrating & rows,
        modes=tuple(mode for mode in estimate.modes if mode.pole or mode.residues[rows].any()),
        checks=replace(estimate.checks, withheld=True),
    )
