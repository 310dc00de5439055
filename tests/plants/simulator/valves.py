"""Valve models: the stem's position for a controller output, one step at a time."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from loopwatch.control.valve import next_position
from loopwatch.core.compiled import compiled
from loopwatch.core.types import Floats


class ValveModel(IntEnum):
    """How friction acts. With `band` 0 each is a healthy valve."""

    HE = 0  # He, Wang, Pottmann and Qin (2007): sticks again after every move. With `jump` 0 it is pure backlash.
    KANO = 1  # Kano and others (2004): keeps sliding until the output stops or turns.
    CHOUDHURY = 2  # Choudhury, Thornhill and Shah (2005): as Kano's, but it sticks again only after a real pause.
    FRICTION = 3  # A force balance with static, sliding and viscous friction, behind a pneumatic lag.


@dataclass(frozen=True, slots=True, kw_only=True)
class Valve:
    """All sizes are in percent of travel."""

    model: ValveModel = ValveModel.HE
    band: float = 0.0  # S: dead band plus stick band
    jump: float = 0.0  # J: slip jump
    scatter: float = 0.0  # relative spread of the break-away force, from one stop to the next
    lopsidedness: float = 0.0  # share by which it is slower, and jumps less, when opening; if negative, when closing
    creep_per_s: float = 0.0  # share of its way to the OP that a stuck stem goes all the same
    lag_s: float = 0.0  # of the actuator
    positioner_reset_s: float = 0.0  # integral action in the positioner, which makes a sticky valve hunt; 0 for none
    curvature: float = 0.0  # relative change of the installed gain per percent of travel


POSITION, _DIRECTION, _PAUSE, _GRIP, _PRESSURE, _RESET = range(6)


@compiled
def valve_state(position: float) -> Floats:
    """The state of a valve at rest."""
    state = np.zeros(6)
    state[POSITION] = state[_PRESSURE] = position
    state[_GRIP] = 1.0
    state[_PAUSE] = 9.0
    return state


@compiled
def move_valve(
    state: Floats, op: float, model: int, band: float, jump: float, grip: float, follow: float, reset: float
) -> float:
    """Advance `state` by one step and return the stem's position.

    `grip` scales the next break-away force, `follow` is the share of its way that the pressure goes in one step, and
    `reset` the positioner's integral gain per step.
    """
    before = state[POSITION]
    state[_RESET] += reset * (op - before)
    force = op + state[_RESET]
    sliding = (band - jump) / 2
    jump = max(jump + (state[_GRIP] - 1) * band / 2, 0.0)
    if model == 3:
        state[_PRESSURE] += follow * (force - state[_PRESSURE])
        force = state[_PRESSURE]
    heading = state[_DIRECTION] * (model != 0 and state[_PAUSE] <= (2 if model == 2 else 0))
    if model == 3 and (force - before) * heading <= sliding + 0.1 * jump:
        heading = 0.0
    move = next_position(before, force, 2 * sliding + jump, jump, heading) - before
    if move != 0:
        state[POSITION] += (0.7 if model == 3 else 1.0) * move
        state[_DIRECTION], state[_PAUSE], state[_GRIP] = np.sign(move), 0.0, grip
    else:
        state[_PAUSE] += 1
    return state[POSITION]
