"""Random small plants in which an oscillation spreads from a known source."""

from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np
import pandas as pd

from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from loopwatch.core.types import Floats
from tests.plants.draws import between
from tests.plants.network import Edge, NetworkTrace, Node, simulate_network
from tests.plants.simulator.signals import cycle, drift
from tests.plants.simulator.valves import Valve, ValveModel

SAMPLES = 4000
_SETTLING_STEPS = 3000


class Scenario(StrEnum):
    STICKY = "sticky"  # a sticky valve, upstream of the rest
    TUNING = "tuning"  # a controller near the edge of stability
    CASCADE = "cascade"  # a sticky slave, or an over-tuned master
    RECYCLE = "recycle"  # either fault, with a recycle that carries the oscillation back to its source
    TWO_FAULTS = "two_faults"
    FIGHTING = "fighting"  # two loops, each well tuned alone
    OUTSIDE = "outside"  # the source is not logged
    UNRELATED = "unrelated"  # near twins with the same fault, and no link
    HEADER = "header"  # either fault, on a header that feeds 30 to 70 users


@dataclass(frozen=True, slots=True)
class Spread:
    sources: tuple[str, ...]  # none if outside the data, two if they fight
    victims: tuple[str, ...]  # the signals whose variance the fault at least doubles
    period_s: float


@dataclass(frozen=True, slots=True)
class SpreadingPlant:
    frame: pd.DataFrame
    masters: dict[str, str]  # by slave
    spreads: tuple[Spread, ...]


@dataclass(slots=True)
class _Draft:
    """A plant being drawn: healthy nodes and edges, and what each fault changes."""

    rng: np.random.Generator
    nodes: list[Node] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)
    faulty: dict[int, Node] = field(default_factory=dict)
    fault_edges: list[Edge] = field(default_factory=list)
    families: list[tuple[tuple[int, ...], list[int]]] = field(default_factory=list)  # sources, and those they reach

    def between(self, low: float, high: float) -> float:
        return between(self.rng, low, high)

    def add(self, kind: str, process: ProcessModel, controller: Pid | None = None) -> int:
        name = f"{kind}{'IC' if controller else 'I'}{self.rng.integers(10, 90)}{len(self.nodes):02d}"
        self.nodes.append(Node(name=name, process=process, controller=controller))
        return len(self.nodes) - 1


def spreading_plant(scenario: Scenario, seed: int) -> SpreadingPlant:
    """A plant of 4 to 20 signals, or a header. It is drawn again until each fault makes a cycle that spreads."""
    rng = np.random.default_rng([list(Scenario).index(scenario), seed])
    while (plant := _simulate(_draw(scenario, rng), scenario)) is None:
        pass
    return plant


def _draw(scenario: Scenario, rng: np.random.Generator) -> _Draft:
    draft = _Draft(rng)
    if scenario is Scenario.UNRELATED:
        model = _faulty_loop(draft, sticky=rng.random() < 0.6)
        for _ in range(5):
            node = draft.nodes[model]
            twin = draft.add(node.name[0], replace(node.process, gain=node.process.gain * draft.between(0.99, 1.01)))
            named = {"name": draft.nodes[twin].name.replace("I", "IC", 1), "process": draft.nodes[twin].process}
            draft.nodes[twin], draft.faulty[twin] = (replace(x, **named) for x in (node, draft.faulty[model]))  # type: ignore[arg-type]
        return draft
    for _ in range(2 if scenario is Scenario.TWO_FAULTS else 1):
        sources, reached = _sources(draft, scenario)
        for _ in range(rng.integers(30, 71) if scenario is Scenario.HEADER else rng.integers(2, 7)):
            reached += _victim(draft, sources[0] if scenario is Scenario.HEADER else int(rng.choice(reached)))
        if scenario is Scenario.RECYCLE:
            back = _edge(draft, reached[-1], sources[0])
            draft.edges.append(replace(back, gain=back.gain * draft.between(0.1, 0.4)))
        draft.families.append((sources, reached))
    for _ in range(rng.integers(1, 4)):
        _healthy_loop(draft)
    return draft


def _sources(draft: _Draft, scenario: Scenario) -> tuple[tuple[int, ...], list[int]]:
    """The nodes at fault, and those from which the oscillation spreads."""
    rng = draft.rng
    sticky = scenario is Scenario.STICKY or (scenario is not Scenario.TUNING and rng.random() < 0.6)
    if scenario is Scenario.FIGHTING:
        kind = str(rng.choice(list("FPT")))
        pair = _healthy_loop(draft, kind), _healthy_loop(draft, kind)
        strength, sign = draft.between(0.8, 2.0), rng.choice([-1, -1, 1])
        for origin, target, gain in ((*pair, strength), (*pair[::-1], sign * strength)):
            delay_s = draft.nodes[target].process.dead_time_s * rng.uniform(0, 1)
            draft.fault_edges.append(Edge(origin=origin, target=target, gain=gain, delay_s=delay_s, from_valve=True))
        return pair, list(pair)
    if scenario is Scenario.CASCADE:
        master, slave = _cascade(draft)
        source = slave if sticky else master
        _break(draft, source, sticky=sticky)
        return (source,), [master, slave]
    if scenario is Scenario.OUTSIDE and rng.random() < 0.5:
        source = draft.add("X", ProcessModel(gain=1.0))  # a timer or a machine, driven by its load
        draft.faulty[source] = draft.nodes[source]
    else:
        source = _faulty_loop(draft, sticky=sticky)
    return (source,), [source]


def _healthy_loop(draft: _Draft, kind: str | None = None) -> int:
    """A loop tuned by the SIMC rules, from tight to timid."""
    kind = kind or str(draft.rng.choice(list("FFPLT")))
    lag_s, dead_time_s = {"F": (6.0, 3.0), "P": (40.0, 6.0), "L": (0.0, 8.0), "T": (150.0, 25.0)}[kind]
    gain = draft.between(0.003, 0.02) if kind == "L" else draft.between(0.5, 2)
    lag_s, second_lag_s = lag_s * draft.between(0.5, 2), dead_time_s * draft.between(0.1, 1)
    process = ProcessModel(
        gain, None if kind == "L" else lag_s, round(dead_time_s * draft.between(0.5, 2)), second_lag_s
    )
    response_s = (process.dead_time_s + process.second_lag_s + 1) * draft.between(2, 8)
    slope, reset_s = (gain, 4 * response_s) if kind == "L" else (gain / lag_s, min(lag_s, 4 * response_s))
    return draft.add(kind, process, Pid(1 / slope / response_s, reset_s))


def _cascade(draft: _Draft) -> tuple[int, int]:
    master, slave = _healthy_loop(draft, str(draft.rng.choice(list("LT")))), _healthy_loop(draft, "F")
    node = draft.nodes[master]
    assert node.controller and node.controller.integral_time_s
    slower = Pid(node.controller.gain / 2, node.controller.integral_time_s * 2)
    draft.nodes[master] = replace(node, controller=slower, slave=slave)
    return master, slave


def _faulty_loop(draft: _Draft, *, sticky: bool) -> int:
    _break(draft, index := _healthy_loop(draft), sticky=sticky)
    return index


def _break(draft: _Draft, index: int, *, sticky: bool) -> None:
    node = draft.nodes[index]
    assert node.controller
    if sticky:
        band = draft.between(1.5, 6)
        model, jump = ValveModel(int(draft.rng.integers(4))), band * draft.rng.uniform(0.2, 1)
        valve = Valve(model=model, band=band, jump=jump, scatter=draft.rng.uniform(0, 0.1), lag_s=draft.between(0.5, 4))
        draft.faulty[index] = replace(node, valve=valve)
        return
    if node.process.integrating and draft.rng.random() < 0.6:  # too little gain for its integral action
        gain = node.controller.gain * draft.between(0.1, 0.4)
        lags_s = node.process.dead_time_s + node.process.second_lag_s + (10 if node.slave is not None else 1)
        controller = replace(node.controller, gain=gain, integral_time_s=lags_s * draft.between(1.1, 2.5))
        draft.faulty[index] = replace(node, controller=controller)
        return
    frequency = np.geomspace(1e-3, 1.5, 3000)
    response = _open_loop(node, frequency)
    if node.slave is not None:
        inner = _open_loop(draft.nodes[node.slave], frequency)
        response *= inner / (1 + inner) * np.exp(-2j * frequency)
    crossing = np.argmax((response.imag[:-1] < 0) & (response.imag[1:] >= 0) & (response.real[1:] < 0))
    gain = node.controller.gain / abs(response[crossing]) * draft.rng.uniform(0.85, 1.02)
    draft.faulty[index] = replace(node, controller=replace(node.controller, gain=gain))


def _open_loop(node: Node, frequency: Floats) -> np.ndarray:
    assert node.controller
    s = np.asarray(1j * frequency, dtype=np.complex128)
    return np.multiply(node.controller.response(s), node.process.response(s))


def _victim(draft: _Draft, origin: int) -> list[int]:
    choice = draft.rng.random()
    if choice < 0.25:
        added = [draft.add(str(draft.rng.choice(list("FPT"))), ProcessModel(1.0, draft.between(2, 60)))]
    else:
        added = list(_cascade(draft)) if choice < 0.4 else [_healthy_loop(draft)]
    draft.edges.append(_edge(draft, origin, added[0]))
    return added


def _edge(draft: _Draft, origin: int, target: int) -> Edge:
    return Edge(
        origin=origin,
        target=target,
        gain=draft.between(0.3, 3) * draft.rng.choice([-1, 1]),
        lag_s=draft.between(2, 80),
        delay_s=draft.between(1, 80),
        from_valve=draft.nodes[origin].controller is not None and draft.rng.random() < 0.5,
        as_load=draft.rng.random() < 0.6,
    )


def _simulate(draft: _Draft, scenario: Scenario) -> SpreadingPlant | None:
    rng, count = draft.rng, len(draft.nodes)
    interval = int(rng.choice([2, 5, 5, 10]))
    size = _SETTLING_STEPS + SAMPLES * interval
    load = np.array([draft.between(0.05, 0.5) * drift(rng, size, draft.between(20, 2000)) for _ in range(count)])
    noise = np.array([draft.between(0.01, 0.15) * drift(rng, size, draft.between(0.3, 4)) for _ in range(count)])
    grip = rng.uniform(-1.7, 1.7, (count, size))
    logged = slice(_SETTLING_STEPS, None, interval)
    calm = simulate_network(draft.nodes, draft.edges, load=load, noise=noise, grip=grip)
    for index in (index for index, node in draft.faulty.items() if node.controller is None):
        shape = str(rng.choice(["sine", "square", "triangle"]))
        load[index] += 2 * cycle(rng, size, draft.between(100, 1200), shape=shape, jitter=draft.between(0.005, 0.1))
    nodes = [draft.faulty.get(index, node) for index, node in enumerate(draft.nodes)]
    trace = simulate_network(nodes, draft.edges + draft.fault_edges, load=load, noise=noise, grip=grip)
    if np.abs(calm.op).max() >= 50 or np.sum(np.mean(np.abs(trace.op[:, logged]) >= 50, axis=1) > 0.25) > count // 25:
        return None
    swollen = trace.pv[:, logged].var(axis=1) / calm.pv[:, logged].var(axis=1)
    hidden = draft.families[0][0] if scenario is Scenario.OUTSIDE else ()
    spreads = []
    for sources, reached in draft.families or [((0,), [])]:
        period = _period((trace.pv - trace.sp)[sources[0], logged])
        victims = tuple(nodes[index].name for index in reached if index not in sources and swollen[index] >= 2)
        if period is None or min(swollen[list(sources)]) < 2 or (reached and len(victims) < 1 + len(hidden)):
            return None
        named = tuple(nodes[index].name for index in sources if index not in hidden)
        spreads += [Spread(named, victims, period * interval)] if reached else []
    masters = {nodes[node.slave].name: node.name for node in nodes if node.slave is not None}
    shown = [index for index in rng.permutation(count) if index not in hidden]
    return SpreadingPlant(_frame(nodes, shown, trace, logged), masters, tuple(spreads))


def _period(values: Floats) -> float | None:
    """The period in samples, if a third of the variance lies within 15% of one that is seen often and in detail."""
    power = np.abs(np.fft.rfft(values - values.mean())) ** 2
    total, cycles = np.cumsum(power), np.arange(8, int(values.size / 5))
    held = total[(1.15 * cycles).astype(int)] - total[(0.85 * cycles).astype(int) - 1]
    best = cycles[np.argmax(held)]
    near = np.arange(int(0.85 * best), int(1.15 * best) + 1)
    is_cycle = held.max() > total[-1] / 3 and 10 <= best <= values.size / 6
    return float(values.size / np.average(near, weights=power[near])) if is_cycle else None


def _frame(nodes: list[Node], shown: list[int], trace: NetworkTrace, logged: slice) -> pd.DataFrame:
    columns: dict[str, Floats] = {}
    for index in shown:
        node = nodes[index]
        tags = {".PV": trace.pv, ".SP": trace.sp, ".OP": trace.op} if node.controller else {"": trace.pv}
        columns |= {node.name + suffix: (50 + rows[index, logged]).round(3) for suffix, rows in tags.items()}
    times = pd.date_range("2026-03-02", periods=SAMPLES, freq=pd.Timedelta(seconds=logged.step), name="time")
    return pd.DataFrame(columns, index=times)
