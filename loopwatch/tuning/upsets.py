"""The upsets that a loop met, kept so that other settings can be tried on them (Hovd's process control notes, 7.5.8).

With the OP at rest the error would have been e + G u. Under another controller it is that times the sensitivity, so the
settings in use need not be known.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..analysis.series import taper
from ..conditioning.checks import DataChecks, bridged
from ..conditioning.record import LoopRecord
from ..conditioning.yardsticks import Samples
from ..control.pid import Pid
from ..control.process import ProcessModel
from ..core.runs import close_holes, longest_run
from ..core.types import Complexes, Floats

_BANDS = 160  # of frequency, evenly spaced in its logarithm
_LEAST_SAMPLES = 200
_LEAST_DELAYS = 40  # effective dead times that the stretch in automatic must last


@dataclass(frozen=True, slots=True, eq=False)
class Upsets:
    """Spectra by band, as shares of the error's variance."""

    s: Complexes
    error: Floats
    op: Floats
    cross: Complexes
    spread: float  # the error's standard deviation, in PV units

    @classmethod
    def of(cls, record: LoopRecord, checks: DataChecks, process: ProcessModel) -> "Upsets | None":
        """From the longest stretch in automatic; None if that is too short for `process`."""
        part, interval_s = in_automatic(checks), record.grid.interval_s
        if part.stop - part.start < max(_LEAST_SAMPLES, _LEAST_DELAYS * process.delay_s / interval_s):
            return None
        recorded = bridged(-record.pv[part] if record.sp is None else (record.sp - record.pv)[part])
        s, error = spectrum(recorded, interval_s)
        op = spectrum(bridged(record.op[part]) * checks.op_scale.per_percent, interval_s)[1]
        if not (total := float(np.sum(np.abs(error) ** 2))) > 0:
            return None
        s, (of_error, of_op, cross) = banded(s, np.array([error, op, op]) * np.array([error, op, error]).conj() / total)
        return cls(s, of_error.real, of_op.real, cross, float(recorded.std()))

    def variances(
        self, processes: Sequence[ProcessModel], pids: Sequence[Pid], *, instead: ProcessModel | None = None
    ) -> Floats:
        """The error's variance over the recorded one, for each process (rows) under each stable controller.

        With `instead`, the same upsets meet that process.
        """
        plants = np.array([one.response(self.s) for one in processes])[:, None]
        power = self.error + np.abs(plants) ** 2 * self.op + 2 * (plants * self.cross).real
        plants = instead.response(self.s)[None, None] if instead else plants
        return np.sum(power / np.abs(1 + plants * np.array([one.response(self.s) for one in pids])) ** 2, axis=-1)

    def error_ratio(self, process: ProcessModel, pid: Pid) -> float:
        """The error under a stable controller, over the recorded one."""
        return float(np.sqrt(self.variances([process], [pid]).item()))


def in_automatic(checks: DataChecks) -> slice:
    """The longest such stretch."""
    return longest_run(close_holes(checks.usable, Samples.GLITCH))


def spectrum(values: Floats, interval_s: float) -> tuple[Complexes, Complexes]:
    """Each s = jω above zero, and the Fourier transform there of the tapered signal."""
    length, window = 1 << (values.size - 1).bit_length(), taper(values.size, values.size / 20)
    transform = np.fft.rfft((values - values.mean()) * window, length)
    return 2j * np.pi * np.fft.rfftfreq(length, interval_s)[1:], transform[1:]


def banded(s: Complexes, power: np.ndarray) -> tuple[Complexes, np.ndarray]:
    """The middle of each band of frequency, and the sum of `power` over it."""
    starts = np.unique(np.geomspace(1, s.size, _BANDS).astype(int)) - 1
    return np.add.reduceat(s, starts) / np.diff(starts, append=s.size), np.add.reduceat(power, starts, axis=-1)
