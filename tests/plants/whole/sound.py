"""Constructs in which nothing is wrong, though much looks it. Each function draws the loops of one unit."""

from dataclasses import replace

from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from tests.plants.simulator import signals
from tests.plants.whole.draft import SIZE, STEP_S, Draft, Member

_UNJUDGED = ("ok", "not_assessed")


def plain(draw: Draft) -> list[Member]:
    return [Member(draw.loop(kind)) for kind in ("flow", "pressure", "level", "temperature")]


def follows_steps(draw: Draft) -> list[Member]:
    return [Member(draw.any_loop(setpoint=draw.steps(4)))]


def cascade(draw: Draft) -> list[Member]:
    kind = str(draw.rng.choice(["temperature", "level"]))
    return [Member(draw.loop(kind, gain_factor=0.6, slave=1)), Member(draw.loop("flow"))]


def proportional_slave(draw: Draft) -> list[Member]:
    slave = Member(draw.proportional(draw.loop("flow", gain_factor=1.5)), code="no_integral_action")
    return [Member(draw.loop("temperature", slave=1, load=draw.drift(0.6, 1))), slave]


def proportional_only(draw: Draft) -> list[Member]:
    loop = draw.loop(str(draw.rng.choice(["pressure", "level"])), load=draw.between(2, 6) + draw.drift(1.5, 0.5))
    return [Member(draw.proportional(loop), code="no_integral_action")]


def gap(draw: Draft) -> list[Member]:
    return [Member(draw.loop("flow", gap=draw.between(0.8, 2), setpoint=draw.steps(6, 8), load=draw.drift(0.8, 1)))]


def gap_level(draw: Draft) -> list[Member]:
    return [Member(draw.loop("level", gap=draw.between(1.5, 4)))]


def error_squared(draw: Draft) -> list[Member]:
    return [Member(draw.loop("level", gain_factor=0.5, law="error_squared", gap=draw.between(2, 5)))]


def on_off(draw: Draft) -> list[Member]:
    return [Member(draw.loop("temperature", law="on_off", gap=draw.between(2, 5)))]


def analyzer(draw: Draft) -> list[Member]:
    return [Member(draw.loop("analyzer", hold=int(draw.rng.choice([60, 120, 180]))))]


def override(draw: Draft) -> list[Member]:
    guard = draw.loop("pressure", overrides=1, setpoint=draw.between(10, 20))
    return [Member(guard, settings=_perhaps(draw, role="protective")), Member(draw.loop("flow"))]


def minimum_flow(draw: Draft) -> list[Member]:
    loop = draw.loop("flow", op_start=0.0, load=40 + draw.drift(2, 0.5), setpoint=draw.between(8, 15))
    return [Member(loop, settings=_perhaps(draw, role="protective"))]


def split_range(draw: Draft) -> list[Member]:
    load = draw.ramp(25, 10, 3) - draw.ramp(25, 19, 3) + draw.drift(0.5, 0.5)
    loop = draw.loop("pressure", op_start=64.0, split_gain=draw.between(0.6, 1.4), load=load)
    return [Member(loop, settings={"final_element": "split_range"})]


def night_stop(draw: Draft) -> list[Member]:
    """The fan is off at both ends of the day; a heater downstream cannot hold its temperature either."""
    supply = 1.0 * ((draw.hours > draw.between(4, 7)) & (draw.hours < draw.between(16, 20)))
    return [Member(draw.loop(kind, supply=supply)) for kind in ("flow", "flow", "pressure", "temperature")]


def shutdown(draw: Draft) -> list[Member]:
    """The unit trips, and is still down at the end of the day."""
    supply = 1.0 * (draw.hours < draw.between(8, 16))
    return [Member(draw.loop(kind, supply=supply)) for kind in ("flow", "flow", "temperature")]


def batch_feed(draw: Draft) -> list[Member]:
    loop = draw.loop("flow", load=0.0)
    idle = (draw.hours + draw.between(0.5, 3)) % 8 > draw.between(3, 5)
    return [Member(replace(loop, setpoint=idle.astype(float) * -50 * loop.process.gain))]


def frozen_link(draw: Draft) -> list[Member]:
    down = draw.spell(2, 10)
    return [Member(draw.any_loop(), _UNJUDGED, "data_link_frozen", link_down=down) for _ in range(4)]


def rate_change(draw: Draft) -> list[Member]:
    rate = draw.ramp(draw.between(8, 18), draw.between(6, 14), draw.between(1, 4))
    follower = draw.loop("temperature")
    return [Member(draw.loop("flow", setpoint=rate)), Member(replace(follower, load=follower.load - rate))]


def shared_drift(draw: Draft) -> list[Member]:
    weather = draw.drift(3, draw.between(0.5, 1.5), smooth=True)
    return [Member(draw.any_loop(load=draw.between(0.6, 1.4) * weather + draw.drift(0.3, 0.1))) for _ in range(4)]


def slow_process(draw: Draft) -> list[Member]:
    """A large gas volume, tuned as tightly as its dead time allows."""
    lag_s, dead_s = draw.between(300, 900), draw.between(100, 250)
    process, controller = ProcessModel(1.0, lag_s, dead_s), Pid(lag_s / (2.5 * dead_s), lag_s)
    return [Member(draw.loop("pressure", noise=0.02, process=process, controller=controller))]


def switching_user(draw: Draft) -> list[Member]:
    demand = signals.cycle(draw.rng, SIZE, draw.between(1200, 3600) / STEP_S, shape="square", jitter=0.05)
    loop = draw.loop("pressure", load=2 * demand + draw.drift(0.3, 0.3))
    return [Member(loop, ("ok", "external_oscillation", "oscillation"))]


def ratio(draw: Draft) -> list[Member]:
    leader = draw.loop("flow", setpoint=draw.steps(5) + draw.drift(2, 1, smooth=True))
    return [Member(leader), Member(draw.loop("flow", ratio_to=0))]


def feedforward(draw: Draft) -> list[Member]:
    feed = draw.drift(4, 0.5) + draw.steps(3)
    return [
        Member(draw.loop("temperature", load=feed + draw.drift(0.4, 0.5), feedforward=-draw.between(0.7, 1) * feed))
    ]


def mid_ranging(draw: Draft) -> list[Member]:
    """A large valve is moved slowly, so that a small one stays in the middle of its range."""
    positioner = Pid(-0.02, draw.between(60, 120))
    coarse = draw.loop("flow", mid_ranges=1, process=ProcessModel(1.0, 5.0), controller=positioner, load=0.0)
    return [Member(replace(coarse, type="other")), Member(draw.loop("pressure", load=draw.drift(6, 2)))]


def ph(draw: Draft) -> list[Member]:
    """Tuned for the steep middle of its titration curve, and so slow to come back from far away."""
    loop = draw.loop("pressure", buffer=draw.between(0.3, 1), load=draw.steps(5) + draw.drift(0.7, 0.5), noise=0.02)
    return [Member(replace(loop, type="analyzer"))]


def _perhaps(draw: Draft, **settings: str) -> dict[str, str]:
    """Half of all sites declare what a loop is for."""
    return settings if draw.rng.random() < 0.5 else {}


CONSTRUCTS = (
    *(plain, follows_steps, cascade, proportional_slave, proportional_only, gap, gap_level, error_squared, on_off),
    *(analyzer, override, minimum_flow, split_range, night_stop, shutdown, batch_feed, frozen_link, rate_change),
    *(shared_drift, slow_process, switching_user, ratio, feedforward, mid_ranging, ph),
)
