"""An estimate put before the adviser, and what is added to the advice because the loops are in service."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress

import numpy as np

from ...control.pid import Pid
from ...core.types import CannotTell
from ...identification.group.estimate import SPREADS_FOR_95
from ...identification.group.identify import GroupFit
from ...site.groups import GroupSettings
from ...tuning.results import Scales
from ..results import Advice, Advised, ControlledVariables, GroupResult, PairedPid, Pairing, Unfit
from .estimated_group import EstimatedGroup, GroupData
from .fit_notes import describe_check, fit_notes, gain_changes, with_prior
from .identified_modes import with_identified_modes
from .pairing_from_data import with_pairing
from .step_tests import step_reviews, with_tests
from .variables_from_data import with_variables
from .variance_benchmark import benchmark_in_service


def not_checked(name: str, settings: GroupSettings, reason: str) -> GroupResult:
    """The result for a group whose data cannot be used."""
    unknown = np.full((len(settings.outputs), len(settings.inputs) + len(settings.disturbances)), np.nan)
    today = dict(zip(settings.pvs, settings.inputs, strict=True))
    return GroupResult(
        name=name,
        outputs=settings.outputs,
        inputs=settings.inputs,
        disturbances=settings.disturbances,
        gain=unknown,
        gain_low=unknown,
        gain_high=unknown,
        pairing=Pairing(reason=reason, current=today, forbidden=settings.forbidden),
        controlled_variables=ControlledVariables(reason=reason),
        evidence=(reason,),
        primary=settings.primary,
        weights=dict.fromkeys(settings.primary, 1.0) | settings.weights,
    )


def advise_group(name: str, data: GroupData, fit: GroupFit) -> GroupResult:
    """The gains with their intervals, and the advice that they support."""
    fit, model_check = with_prior(data, fit)
    unit, estimate, settings = EstimatedGroup(**vars(data), fit=fit), fit.estimate, data.settings
    gain, reach = np.where(estimate.known, estimate.gain, np.nan), SPREADS_FOR_95 * estimate.spreads()
    group = replace(
        not_checked(name, settings, ""),
        integrating=tuple(compress(settings.outputs, estimate.integrating)),
        gain=gain,
        gain_low=gain - reach,
        gain_high=gain + reach,
        time_constants=estimate.lags_s,
        dead_times=estimate.delays_s,
        gain_changes=tuple(gain_changes(unit)),
        evidence=(*data.notes, *fit_notes(unit), *describe_check(model_check)),
        model_check=model_check,
        unfit={loop.name: run.unfit for loop, run in zip(unit.loops, unit.operations, strict=True) if run.unfit},
        unread=data.unread,
        labels=data.labels,
        magnitudes=unit.magnitudes,
        errors=unit.errors,
    )
    group = with_identified_modes(unit, group)
    pinned = list(compress(settings.pvs, unit.inventories | np.isin(settings.pvs, group.never_manual)))
    group = replace(
        group, controlled_variables=ControlledVariables(keep=tuple(dict.fromkeys([*settings.kept, *pinned])))
    )
    group = with_pairing(unit, with_variables(unit, group), pinned)

    variables, pids = group.controlled_variables, tuple(_in_own_system(pid, unit) for pid in group.pairing.settings)
    asked = settings.has_cost and bool(settings.disturbances or group.loss_model or unit.unmoved)
    clear = np.abs(gain) > reach  # a gain that may be zero has no lag to show
    group = replace(
        group,
        pairing=_naming_unread(replace(group.pairing, settings=pids), unit),
        controlled_variables=_naming_unread(with_tests(variables, unit) if asked else variables, unit),
        time_constants=np.where(clear, estimate.lags_s, np.nan),
        dead_times=np.where(clear, estimate.delays_s, np.nan),
    )
    benchmark = benchmark_in_service(group, unit.signals)
    return replace(group, variance_benchmark=benchmark, step_reviews=tuple(step_reviews(unit, group)))


def without_tests_of(group: GroupResult, unfit: Mapping[str, Unfit]) -> GroupResult:
    """`group` with those loops, by name, unfit for a step test too."""

    def without(advised: Advised) -> Advised:
        return replace(advised, step_tests=tuple(test for test in advised.step_tests if test.loop not in unfit))

    own = {loop: why for loop, why in unfit.items() if f"{loop}.OP" in group.inputs}
    pairing, variables = without(group.pairing), without(group.controlled_variables)
    return replace(group, pairing=pairing, controlled_variables=variables, unfit=group.unfit | own)


def _in_own_system(pid: PairedPid, unit: EstimatedGroup) -> PairedPid:
    """The settings as they are typed in. A gain in percent of a span is given only if both spans are known."""
    loop = unit.loops[unit.settings.pvs.index(pid.output)]
    if not loop.system:
        return pid
    system, span = loop.control_system, loop.span and loop.span[1] - loop.span[0]
    scale = unit.op_scales[unit.settings.inputs.index(pid.input)]
    per_unit = scale and Scales(span, 100 * scale.per_percent).per_unit(system)
    typed = system.write(Pid(abs(pid.gain) / per_unit, pid.integral_time_s)) if per_unit else ()
    entries = () if isinstance(typed, CannotTell) else typed
    return replace(pid, system=system.title, entries=entries, switch=system.actions[pid.gain < 0])


def _naming_unread(advised: Advised, unit: EstimatedGroup) -> Advised:
    """A tag without values is the first thing to mend, and no step test makes up for one that the advice needs."""
    if advised.advice is not Advice.UNKNOWN or not unit.unread:
        return advised
    needed = [why for name, why in unit.unread.items() if name not in unit.settings.measurements]
    if needed and isinstance(advised, ControlledVariables):
        return replace(advised, reason=" ".join(needed), step_tests=())
    return replace(advised, reason=" ".join([advised.reason, *unit.unread.values()]))
