"""One loop's data and diagnosis, turned into its study: for `loopwatch tune` and the workbench alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...conditioning.assemble import loop_record
from ...core.types import CannotTell
from ...core.window import Window
from ...diagnosis.figures import Part
from ...diagnosis.loop.checked import CheckedLoop, check_loop
from ...diagnosis.results import LoopResult, Verdict
from ...historian.protocol import Reading
from ...runtime.pool import one_thread
from ...site.loops import Loop
from ...site.models import Site
from ...tuning.basis import Basis
from ...tuning.results import Fault, Refusal
from ...tuning.study import study_loop
from ...tuning.together import op_name
from ..assess.loads import on_grid

_SURE = 0.9


@dataclass(frozen=True, slots=True)
class LoopData:
    """All that a worker needs of one loop."""

    loop: Loop
    readings: Mapping[str, Reading]
    site: Site
    window: Window
    harris_index: float | None = None
    masters: Sequence[Loop] = ()
    nearby: Sequence[str] = ()  # tags to search for a load
    neighbours: Sequence[Loop] = ()  # whose OPs the fit allows for

    def checked(self) -> CheckedLoop | CannotTell:
        record = loop_record(self.loop, self.readings, self.site, self.window)
        return record if isinstance(record, CannotTell) else check_loop(record.within(self.window), self.loop)

    def study(self) -> Basis:
        if isinstance(checked := self.checked(), CannotTell):
            return self.unstudied(checked.reason)
        record, names = checked.record, {one.op: op_name(one.name) for one in self.neighbours if one.op}
        others = {names[tag]: values for tag, values in on_grid(self.readings, names, record.grid).items()}
        nearby = on_grid(self.readings, self.nearby, record.grid)
        with one_thread():
            return study_loop(record, checked.checks, self.loop, self.harris_index, self.masters, nearby, others)

    def unstudied(self, reason: str) -> Basis:
        return Basis(loop=self.loop, system=self.loop.control_system, no_data=reason)


def fault_of(result: LoopResult) -> Fault | None:
    """What the diagnosis says must be mended first. Tuning around a bad part would only hide it."""
    verdict = result.verdict
    by_part = {Part.VALVE: Refusal.BAD_VALVE, Part.SENSOR: Refusal.BAD_SENSOR, None: None}
    by_verdict = {Verdict.WRONG_ACTION: Refusal.WRONG_ACTION, Verdict.WINDUP: Refusal.WINDUP}
    refusal = by_verdict.get(verdict) or by_part.get(verdict.row.part)
    if refusal is None or verdict is Verdict.QUANTIZATION:
        return None
    linear = verdict in (Verdict.HUNTING_POSITIONER, Verdict.SLOW_ACTUATOR)
    suspected = verdict.is_valve_fault and (result.confidence or 0.0) < _SURE and result.test is not None
    return Fault(refusal, result.summary, result.action, suspected, nonlinear=not linear)
