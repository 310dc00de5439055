"""What the workbench needs of one loop: its study, with the models of its other nights and its place in the plant."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from ...core.window import Window
from ...diagnosis.loop.checked import CheckedLoop
from ...findings.repairs import Repair
from ...identification.loop.results import ProcessFit
from ...site.discovery import find_loops
from ...site.loops import Layout, Loop
from ...site.tagnames import loop_type
from ...site.topology import Topology
from ...store.store import Store
from ...tuning.advise import advise
from ...tuning.basis import Basis, InnerLoop
from ...tuning.outcome import Outcome, check_prediction
from ...tuning.results import ProcessLimit
from ...tuning.suggest import BAD_BAND_PCT, Goal
from ...tuning.together import op_name, slowest
from ...tuning.upsets import Upsets
from ..assess.assessed_loop import AssessedLoop, stored_loop
from ..assess.loads import nearby_tags
from .study import LoopData, fault_of

_KEPT_DAYS = 180  # an older model says little of today's plant
_MOST_NIGHTS = 20
_MOST_REFITS = 3
_FROM_A_TEST = ("trace", "upsets", "limit", "feedforward", "cascade", "analyzer_ratio")
_RETUNED = 1.15  # inferred settings differ by less than this ratio from night to night


@dataclass(frozen=True, slots=True)
class Workbench:
    basis: Basis
    nights: tuple[tuple[date, ProcessFit], ...] = ()  # the other nights' models, latest first
    borrowed_from: date | None = None  # the night whose test it rests on, where the data in hand holds none


def open_workbench(assessed: AssessedLoop, *, window: Window | None = None, store: Store | None = None) -> Workbench:
    """The loop studied on `window`, by default the range that was assessed. A stored loop comes with its `store`."""
    loop, result, day = assessed.loop, assessed.result, assessed.day
    layout = _layout(assessed, store, day)
    above = Topology.of(layout.loops).with_masters({loop.name: result.master} if result.master else {}).above(loop.name)
    masters = [layout.loops.get(one) or Loop(name=one, type=loop_type(one)) for one in above]
    nearby = nearby_tags(loop, layout, assessed.site, above)
    basis = replace(_read(assessed, window or assessed.window, nearby), masters=masters).study()
    basis = replace(basis, fault=fault_of(result))
    if result.tuning and result.tuning.in_use:
        basis = replace(basis, in_use=result.tuning.in_use, in_use_from=result.tuning.in_use_from, in_use_hidden=None)
    if not (store and day):
        return Workbench(basis)
    nights, borrowed = stored_fits(store, loop.name, day), None
    if window is None:
        basis, borrowed = (basis, None) if basis.fit else _borrowed(basis, store, nights, nearby)
        nights = tuple((night, fit) for night, fit in nights if night != (borrowed or day))
        if any(one.code == "process_limited" for one in result.findings):
            basis = replace(basis, limit=basis.limit or _stored_limit(store, loop.name, day))
    nights = tuple((night, fit) for night, fit in nights if basis.fit and not (basis.fit.unstable and fit.rough))
    earlier = tuple(fit.as_rival_of(basis.model) for _, fit in nights)
    gain, inner = _relative_gain(store, loop.name, day), _inner_loop(store, assessed, day)
    return Workbench(replace(basis, earlier=earlier, relative_gain=gain, inner=inner), nights, borrowed)


def stored_fits(store: Store, loop: str, day: date) -> tuple[tuple[date, ProcessFit], ...]:
    """The loop's latest models up to `day`, latest first. Those from before a valve fault are of another valve."""
    fits: list[tuple[date, ProcessFit]] = []
    for night in reversed(store.history(loop, first=day - timedelta(days=_KEPT_DAYS), last=day)):
        if getattr(night.verdict, "is_valve_fault", False) or len(fits) == _MOST_NIGHTS:
            break
        result = store.readable_result(loop, night.day) if night.process_gain else None
        if result and result.tuning and (fit := result.tuning.process) and (fit.valve_band_pct or 0.0) < BAD_BAND_PCT:
            fits.append((night.day, fit))
    return tuple(fits)


def retuning_outcome(store: Store, loop: Loop, repair: Repair) -> Outcome | None:
    """Whether the model's prediction held; None unless the settings changed and both they and a model are known."""
    if repair.after is None or not (repair.before.error and repair.after.error):
        return None
    results = (store.readable_result(loop.name, period.last) for period in (repair.before, repair.after))
    old, new = (result.tuning.in_use if result and result.tuning else None for result in results)
    fits = stored_fits(store, loop.name, repair.day) or stored_fits(store, loop.name, repair.after.last)
    if not (old and new and fits and new.distance(old) > _RETUNED):
        return None
    before = stored_loop(store, store.loop(loop.name, repair.before.last) or loop, repair.before.last)
    checked, model = before and _read(before, before.window).checked(), fits[0][1].model
    upsets = Upsets.of(checked.record, checked.checks, model) if isinstance(checked, CheckedLoop) else None
    return check_prediction(model, old, new, upsets, repair.after.error / repair.before.error)


def _borrowed(
    basis: Basis, store: Store, nights: tuple[tuple[date, ProcessFit], ...], nearby: Sequence[str]
) -> tuple[Basis, date | None]:
    """`basis` with the latest night's test that can be fitted again, or whose full fit was stored; and that night."""
    for tried, (day, stored) in enumerate(nights):
        then = stored_loop(store, store.loop(basis.loop.name, day) or basis.loop, day) if tried < _MOST_REFITS else None
        again = _read(then, then.window, nearby).study() if then else basis
        if fit := again.fit or (None if stored.rough else stored):
            found = {key: getattr(again, key) or getattr(basis, key) for key in _FROM_A_TEST}
            return replace(basis, fit=fit, **found), day
    return basis, None


def _stored_limit(store: Store, loop: str, day: date) -> ProcessLimit | None:
    """The latest that a night showed."""
    results = (store.readable_result(loop, night.day) for night in reversed(store.history(loop, last=day)))
    return next((one.tuning.limit for one in results if one and one.tuning and one.tuning.limit), None)


def _read(assessed: AssessedLoop, window: Window, nearby: Sequence[str] = ()) -> LoopData:
    harris, readings = assessed.result.harris, assessed.source.read(list({*assessed.loop.tags, *nearby}), window)
    index = harris.index if harris and window == assessed.window else None
    return LoopData(assessed.loop, readings, assessed.site, window, index, nearby=nearby)


def _layout(assessed: AssessedLoop, store: Store | None, day: date | None) -> Layout:
    if not (store and day):
        return find_loops(assessed.source.tags(), assessed.site)
    loops = store.loops(day)
    taken = {tag for loop in loops.values() for tag in loop.tags}
    return Layout(loops, tuple(tag.name for tag in assessed.source.tags() if tag.name not in taken))


def _relative_gain(store: Store, loop: str, day: date) -> float | None:
    """The loop's relative gain in the night's structure check, if even its sign is sure."""
    output, source = f"{loop}.PV", op_name(loop)
    for group in store.group_results(day):
        if group.rga is not None and output in group.pairing.current and source in group.inputs:
            place = list(group.pairing.current).index(output), group.inputs.index(source)
            low, high = (group.rga if bound is None else bound for bound in (group.rga_low, group.rga_high))
            if np.isfinite(group.rga[place]) and low[place] * high[place] > 0:
                return float(group.rga[place])
    return None


def _inner_loop(store: Store, assessed: AssessedLoop, day: date) -> InnerLoop | None:
    name, inner = assessed.loop.name, []
    declared = {loop.name for loop in store.loops(day).values() if loop.master == name}
    for slave in sorted(declared | {result.name for result in assessed.unit() if result.master == name}):
        if result := store.readable_result(slave, day):
            fits, in_use = stored_fits(store, slave, day), result.tuning.in_use if result.tuning else None
            basis = Basis(
                loop=Loop(name=slave), fit=fits[0][1] if fits else None, in_use=in_use, fault=fault_of(result)
            )
            inner.append(advise(basis, Goal()).as_inner_loop())
    return slowest(inner)
