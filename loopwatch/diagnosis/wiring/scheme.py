"""Faults of a scheme, in which each loop may be sound: a slave too slow for its master, two integrators on one PV."""

from collections.abc import Iterator, Mapping, Sequence

from ...conditioning.yardsticks import Share, Times
from ...site.topology import Topology
from ..facts import Fact
from ..figures import Measure
from ..loop.claims import Diagnosis


def scheme_findings(
    results: Mapping[str, Diagnosis], topology: Topology, holding_one_pv: Sequence[Sequence[str]]
) -> Iterator[tuple[str, Fact]]:
    """Each finding, with the loop that it is about."""
    for name, master in topology.masters.items():
        lag_s = _figure(results.get(name), Measure.SETPOINT_LAG)
        pace_s = [_figure(results.get(master), one) for one in (Measure.INTEGRAL_TIME, Measure.RECOVERY)]
        if all(pace_s) and lag_s > max(pace_s) / Times.CLEARLY:  # three times as quick is the rule of the trade
            yield name, Fact("slow_slave", lag_s=lag_s, master=master, pace_s=max(pace_s))
    for names in holding_one_pv:
        both = [name for name in names if _figure(results[name], Measure.INTEGRAL_GAIN)]
        both = [name for name in both if results[name].data.usable_share > Share.HALF]  # and so at once
        for name in both if len(both) > 1 else ():
            yield name, Fact("parallel_integrators", others=[other for other in both if other != name])


def _figure(result: Diagnosis | None, measure: Measure) -> float:
    return next((one.value for one in result.parts if one.measure is measure), 0.0) if result else 0.0
