"""Constructs with one fault each. Each function draws the loops of one unit."""

from dataclasses import replace

import numpy as np

from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from tests.plants.simulator import signals
from tests.plants.simulator.valves import Valve
from tests.plants.whole import sound
from tests.plants.whole.draft import SIZE, STEP_S, VALVE, Draft, Member

_DISTURBED = ("ok", "external_oscillation")


def sticky_valve(draw: Draft) -> list[Member]:
    return [Member(draw.any_loop(valve=draw.sticky(), load=draw.drift(0.4, 1)), VALVE)]


def sticky_slave(draw: Draft) -> list[Member]:
    master, slave = sound.cascade(draw)
    return [Member(master.loop, _DISTURBED), Member(replace(slave.loop, valve=draw.sticky()), VALVE)]


def loose_proportional_slave(draw: Draft) -> list[Member]:
    master, slave = sound.proportional_slave(draw)
    loose = replace(slave.loop, valve=Valve(band=draw.between(1.5, 4)))
    return [Member(replace(master.loop, load=draw.drift(2, 1)), _DISTURBED), Member(loose, VALVE)]


def sticky_split_range(draw: Draft) -> list[Member]:
    (member,) = sound.split_range(draw)
    return [replace(member, loop=replace(member.loop, valve=draw.sticky()), allowed=VALVE)]


def aggressive_master(draw: Draft) -> list[Member]:
    master = draw.loop("temperature", slave=1, process=ProcessModel(1.0, 400.0, 120.0), controller=Pid(3.7, 400.0))
    return [Member(master, ("aggressive_tuning", "oscillation")), Member(draw.loop("flow"), _DISTURBED)]


def open_cascade(draw: Draft) -> list[Member]:
    master = draw.loop("temperature", gain_factor=0.6, slave=1, off_cascade=draw.spell(8, 14))
    return [Member(master), Member(draw.loop("flow"), ("manual",), "cascade_open")]


def rings(draw: Draft) -> list[Member]:
    lag_s, dead_s = draw.between(150, 400), draw.between(40, 80)
    controller = Pid(draw.between(1.05, 1.25) * lag_s / dead_s, lag_s)
    loop = draw.loop("temperature", process=ProcessModel(1.0, lag_s, dead_s), controller=controller)
    return [Member(replace(loop, setpoint=draw.steps(3), load=draw.drift(0.2, 1)), ("aggressive_tuning",))]


def unstable_at_low_load(draw: Draft) -> list[Member]:
    """The installed gain, here the supply's doing, is three times as high at low load."""
    low = draw.ramp(1, 9, 1) - draw.ramp(1, 16, 1)
    process, controller = ProcessModel(1.0, 10.0, 10.0), Pid(draw.between(0.42, 0.46), 10.0)
    loop = draw.loop("flow", op_start=70.0, supply=1 + 2 * low, process=process, controller=controller)
    return [Member(loop, ("aggressive_tuning",))]


def crawls(draw: Draft) -> list[Member]:
    loop = draw.loop("flow", gain_factor=draw.between(0.03, 0.08), setpoint=draw.steps(6), load=draw.drift(0.3, 1))
    return [Member(loop, ("sluggish_tuning",))]


def drifts(draw: Draft) -> list[Member]:
    loop = draw.loop("flow", gain_factor=draw.between(0.02, 0.07), load=draw.drift(2.5, 0.5))
    return [Member(loop, ("sluggish_tuning",))]


def uneven_cycle(draw: Draft) -> list[Member]:
    wave = signals.cycle(draw.rng, SIZE, draw.between(900, 2400) / STEP_S, jitter=draw.between(0.1, 0.22))
    loop = draw.loop("temperature", load=3 * wave * np.exp(draw.drift(0.2, 1)) + draw.drift(0.3, 1))
    return [Member(loop, ("external_oscillation", "oscillation"))]


def saturated(draw: Draft) -> list[Member]:
    loop = draw.any_loop(op_start=90.0)
    return [Member(replace(loop, load=loop.load - draw.between(14, 25) * draw.spell(6, 16)), ("saturation",))]


def never_flows(draw: Draft) -> list[Member]:
    *others, last = sound.night_stop(draw)[:3]
    return [*others, Member(replace(others[0].loop, supply=0.0), ("saturation", "sensor_fault")), last]


def nudged_in_manual(draw: Draft) -> list[Member]:
    return [Member(draw.any_loop(manual_op=50 + draw.steps(2, 9).round()), ("manual",))]


def spiking(draw: Draft) -> list[Member]:
    at = np.repeat(draw.rng.random(SIZE // 2) < draw.between(0.002, 0.006), 2)
    return [Member(draw.any_loop(spikes=at * draw.between(8, 20) * draw.rng.choice([-1, 1])), ("sensor_fault",))]


def frozen_sensor(draw: Draft) -> list[Member]:
    return [Member(draw.any_loop(frozen=draw.spell(3, 10)), ("sensor_fault",))]


def stalled_analyzer(draw: Draft) -> list[Member]:
    (member,) = sound.analyzer(draw)
    return [Member(replace(member.loop, frozen=draw.spell(3, 10)), ("sensor_fault",))]


CONSTRUCTS = (
    *(sticky_valve, sticky_slave, loose_proportional_slave, sticky_split_range, aggressive_master, open_cascade, rings),
    *(unstable_at_low_load, crawls, drifts, uneven_cycle, saturated, never_flows, nudged_in_manual, spiking),
    *(frozen_sensor, stalled_analyzer),
)
