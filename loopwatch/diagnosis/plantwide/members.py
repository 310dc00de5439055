"""What a loop brings to the plant-wide pass, and which members of a large group are studied."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...analysis.oscillation.detect import Cycles
from ...analysis.plantwide.grouping import Member
from ...analysis.plantwide.peaks import SpectralPeak, spectral_peaks
from ...analysis.series import block_means
from ...conditioning.setpoints import is_written_signal
from ...conditioning.yardsticks import Share
from ..blame import CYCLE_VERDICTS
from ..loop.checked import CheckedLoop
from ..loop.claims import Diagnosis
from ..results import Verdict

MOST_SUSPECTS = 30  # of one group; lead and lag take time by the square of this
_OP_POINTS = 4000  # the OP shows slow cycles better than the error does, and quick ones no better


def loop_peaks(checked: CheckedLoop, result: Diagnosis) -> tuple[SpectralPeak, ...]:
    """The peaks of the loop's error and OP, and of its PV where that differs from the error."""
    record, blind, interval_s = checked.record, checked.blind, checked.interval_s
    width = max(record.op.size // _OP_POINTS, 1)
    op = block_means(np.where(blind | checked.checks.manual, np.nan, record.op), width)
    signals = [checked.cycles, Cycles(op, interval_s=width * interval_s)]
    if is_written_signal(np.diff(checked.sp) != 0, interval_s) or np.mean(~blind & ~checked.judged) > Share.NOTABLE:
        signals.append(Cycles(np.where(blind, np.nan, record.pv), interval_s=interval_s))
    faults_s = result.periods_s if result.verdict in CYCLE_VERDICTS else []
    return spectral_peaks(result.name, signals, record.grid, faults_s=faults_s, sticky=result.verdict.is_valve_fault)


def likeliest_sources(group: Sequence[Member], results: Mapping[str, Diagnosis]) -> list[Member]:
    """The group's reference, and those of the others whose own diagnosis and clarity most suggest the source."""

    def suspicion(member: Member) -> tuple[bool, float]:
        verdict = results[member.peak.name].verdict if member.peak.name in results else Verdict.OK
        return verdict.is_valve_fault or verdict is Verdict.AGGRESSIVE_TUNING, member.peak.clarity

    return [group[0], *sorted(group[1:], key=suspicion, reverse=True)][:MOST_SUSPECTS]
