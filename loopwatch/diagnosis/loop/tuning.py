"""The tuning block of a loop's diagnosis, from the same code as `loopwatch tune`."""

from dataclasses import replace

from ...analysis.oscillation.detect import Oscillation
from ...tuning.basis import Basis, basis_of, shown_law, with_process
from ...tuning.benchmark import pi_benchmark
from ...tuning.first_aid import for_ringing
from ...tuning.limits import may_be_limited, process_limit
from ...tuning.results import Refusal
from ...tuning.suggest import Goal, suggest
from ..facts import Fact
from ..results import TuningResult
from .checked import CheckedLoop
from .claims import Claim, Notes

_UNWINNABLE = 0.4  # what is left of a tuning fault's severity where a retuning would win nothing
_NO_WORSE = 1.1  # times today's error: nobody asked for these settings, so they must not cost more


def tuning_basis(checked: CheckedLoop, *, linear: bool) -> Basis:
    """The settings in use and, where the record holds a test, the process.

    That is identified only behind a `linear` valve: a limit cycle is no test. Most loops have a setpoint step a day and
    need no new settings, so they get a rough model alone, unless that shows a limit.
    """
    record, checks = checked.record, checked.checks
    basis = basis_of(record, checks, checked.loop, shown_law(record, checks) if record.sp is None else checked.law)
    if not linear:
        return basis
    basis, _ = with_process(basis, record, checks, rough=True)
    return with_full_fit(basis, checked) if may_be_limited(basis, record, checks) else basis


def with_full_fit(basis: Basis, checked: CheckedLoop) -> Basis:
    """For a loop that may need new settings. One that has had the full fit is left as it is."""
    return basis if basis.fully_fitted else with_process(basis, checked.record, checked.checks)[0]


def tuning_block(
    basis: Basis,
    checked: CheckedLoop,
    notes: Notes,
    ringing: Oscillation | None = None,
    least_error: float | None = None,
) -> TuningResult | None:
    """What `basis` shows, with better settings or else first aid for a cycle that may be the tuning's.

    A loop at its limit gets no settings: `least_error` is that of a limit which stands from an earlier day.
    """
    fit, result = basis.fit, TuningResult(basis.in_use, basis.in_use_from, basis.fit)
    light = replace(basis, upsets=None)  # facts outlive the record, so they hold no signals
    if basis.in_use or basis.in_use_hidden:
        notes.evidence.append(Fact("settings_in_use", basis=light))
    if basis.in_use_hidden == "contradicted":
        notes.find(Fact("settings_contradicted"))
    if ringing:
        error = checked.error[checked.stretch(ringing.start_s, ringing.end_s)]
        change = for_ringing(checked.loop, basis.law, error, period_s=ringing.period_s, interval_s=checked.interval_s)
        result = replace(result, first_aid=change)
    if fit:
        notes.evidence.append(Fact("process", fit=fit, unit=basis.loop.unit))
    if not ringing and (limit := process_limit(basis, checked.record, checked.checks)):
        notes.find(Fact("process_limited", found=limit, unit=basis.loop.unit))
        return replace(result, limit=limit)
    if least_error:
        notes.find(Fact("was_limited", error=least_error), "process_limited")
    if fit is None or fit.rough or least_error:
        return result if fit or basis.in_use or result.first_aid else None
    if isinstance(found := suggest(basis, Goal()), Refusal):
        notes.evidence.append(Fact("no_settings", refusal=found, basis=light))
        return result
    if found.method != "averaging" and (found.error_ratio or 0.0) > _NO_WORSE:
        return result
    if benchmark := pi_benchmark(basis, notes.harris.index if notes.harris else None):
        notes.evidence.append(Fact("pi_benchmark", found=benchmark))
    notes.retuning = Fact("retune", suggestion=found, basis=light)
    return replace(result, suggested=found.settings, predicted_iae_ratio=found.iae_ratio, benchmark=benchmark)


def by_benchmark(claim: Claim | None, tuning: TuningResult | None) -> Claim | None:
    """A tuning fault ranks lower, the less a retuning can win."""
    if not (claim and tuning and tuning.benchmark and claim.verdict.row.cause == "tuning"):
        return claim
    return replace(claim, discount=claim.discount * (_UNWINNABLE + (1 - _UNWINNABLE) * tuning.benchmark.winnable))
