"""The loops that stabilize a group, after Havre and Skogestad's pole vector procedure."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .. import views
from ..methods.poles import distinct_poles, modes_of, pole_vectors
from ..methods.results import Mode, StabilizingLoop, StateSpace
from ..methods.state_space import element_zeros, part, response
from ..results import GroupResult

NOTABLE_PEAK = 5 / 3  # of the sensitivity, forced by a right-half-plane zero: a real one within four times the pole

_GAIN_FACTORS = [2.0**power for power in sorted(range(-6, 9), key=abs)]
_SEARCHED_STATES = 100  # on a larger model the first controller that will do is taken, since each trial is slow

Pairs = Sequence[tuple[str, str]]


def with_modes(group: GroupResult) -> GroupResult:
    """`group` with its unstable and integrating modes, the loops that close them, and those that must stay closed."""
    if (
        model := group.state_space
    ) is None:  # one that is given by its gains has an integrator for each output that ramps
        ramps, gain = views.integrating_rows(group), views.gains(group)
        model = StateSpace(a=np.zeros((ramps.sum(),) * 2), b=gain[ramps], c=np.eye(len(ramps))[:, ramps], d=0 * gain)
    system, forbidden = views.scaled_system(group, model), group.pairing.forbidden
    found = _modes(system, group.outputs, group.inputs, forbidden)
    modes = tuple(replace(mode, warnings=mode.warnings + _warnings(group, system, mode, found)) for mode in found)
    loops = tuple(_closed_in_turn(group, system))
    left = loops[-1].modes_left if loops else 0
    evidence = (f"Closing loops one at a time leaves {left} of the modes unstable or integrating.",) if left else ()
    return replace(
        group, modes=modes, stabilizing_loops=loops, never_manual=holding_loops(group, modes), evidence=evidence
    )


def allowed_mode(mode: Mode, forbidden: Pairs) -> Mode:
    """The mode with its next best pair, if its best is forbidden."""
    if (mode.output, mode.input) not in forbidden:
        return mode
    warning = f"{mode.output} with {mode.input} would hold this mode best, but is forbidden."
    return replace(with_strongest_pair(mode, forbidden), warnings=(warning,))


def with_strongest_pair(mode: Mode, forbidden: Pairs) -> Mode:
    """The input that a mode needs grows as the square of how much weaker its pair is."""
    strength, output, input = next(iter(_strongest_pairs(mode, forbidden)), (0.0, None, None))
    if (output, input) == (mode.output, mode.input):
        return mode
    usage = None
    if strength and mode.output and mode.input and mode.least_input_usage is not None:
        usage = (
            mode.least_input_usage * (mode.output_vector[mode.output] * mode.input_vector[mode.input] / strength) ** 2
        )
    return replace(mode, output=output, input=input, least_input_usage=usage, probability=None, warnings=())


def holding_loops(group: GroupResult, modes: Sequence[Mode]) -> tuple[str, ...]:
    """The outputs of today's loops that hold a mode: each that integrates, and for any other mode the strongest."""
    held = {output for output in group.pairing.current if output in group.integrating}
    for mode in modes:
        strength = {
            output: mode.output_vector.get(output, 0.0) * mode.input_vector.get(input, 0.0)
            for output, input in group.pairing.current.items()
        }
        if mode.pole != 0 and any(strength.values()):
            held.add(max(strength, key=strength.__getitem__))
    return tuple(output for output in group.pairing.current if output in held)


def loops_in_order(modes: Sequence[Mode], forbidden: Pairs) -> tuple[StabilizingLoop, ...]:
    """For modes without a model to close loops on: each in turn gets its strongest pair among the signals left."""
    loops: list[StabilizingLoop] = []
    for mode in modes:
        own = [(mode.output, mode.input)] if mode.output and mode.input else []
        for output, input in (*own, *(pair[1:] for pair in _strongest_pairs(mode, forbidden))):
            if all(output != loop.output and input != loop.input for loop in loops):
                left = len(modes) - len(loops) - 1
                loops.append(StabilizingLoop(output=output, input=input, pole=mode.pole, modes_left=left))
                break
    return tuple(loops)


def _closed_in_turn(group: GroupResult, system: StateSpace) -> Iterator[StabilizingLoop]:
    """Close a loop on the most unstable mode, recompute the pole vectors, and go on with the signals that are left.

    A loop gets a proportional controller, or one with a lead if that is not enough; it may settle several modes. The
    sequence stops when no mode is left, or when the best pair of no remaining mode can settle one.
    """
    outputs, inputs = ({name: place for place, name in enumerate(names)} for names in (group.outputs, group.inputs))
    while outputs and inputs:
        free = part(system, [*outputs.values()], [*inputs.values()])
        for mode in _modes(free, [*outputs], [*inputs], group.pairing.forbidden):
            if (
                mode.output
                and mode.input
                and (closed := _settled(system, mode, outputs[mode.output], inputs[mode.input]))
            ):
                system, left = closed, sum(pole.imag >= 0 for pole in _drifting_poles(closed))
                yield StabilizingLoop(output=mode.output, input=mode.input, pole=mode.pole, modes_left=left)
                del outputs[mode.output], inputs[mode.input]
                break
        else:
            return


def _settled(system: StateSpace, mode: Mode, row: int, column: int) -> StateSpace | None:
    """The system under the trial controller on that pair that steadies most poles, the mode's among them."""
    poles = _drifting_poles(system)
    most, best = len(poles) - mode.multiplicity * (2 if mode.pole.imag else 1), None
    least = poles.count(0) - mode.multiplicity * (mode.pole == 0)  # other integrators need loops of their own
    for trial in _trial_loops(system, row, column, mode.pole):
        if (left := len(_drifting_poles(trial))) <= most:
            best, most = trial, left - 1
            if most < least or len(system.a) > _SEARCHED_STATES:
                break
    return best


def _modes(system: StateSpace, outputs: Sequence[str], inputs: Sequence[str], forbidden: Pairs) -> list[Mode]:
    found = pole_vectors(system.a, system.b, system.c)
    return [allowed_mode(mode, forbidden) for vectors in found for mode in modes_of(vectors, outputs, inputs)]


def _strongest_pairs(mode: Mode, forbidden: Pairs) -> list[tuple[float, str, str]]:
    """The allowed pairs that can hold the mode, with their strength, strongest first."""
    pairs = [
        (y * u, output, input) for output, y in mode.output_vector.items() for input, u in mode.input_vector.items()
    ]
    return sorted((pair for pair in pairs if pair[0] > 0 and pair[1:] not in forbidden), reverse=True)


def _drifting_poles(system: StateSpace) -> list[complex]:
    """The poles that are not stable, each as often as it is repeated."""
    return [pole for pole, count in distinct_poles(system.a) if pole.real >= 0 for _ in range(count)]


def _trial_loops(system: StateSpace, row: int, column: int, pole: complex) -> Iterator[StateSpace]:
    """The system with that loop closed, beginning with the gain that would mirror a lone real pole."""
    rates = [abs(other) for other, _ in distinct_poles(system.a) if other != 0]
    crossover = 3**0.5 * abs(pole) or min(rates, default=10.0) / 10
    size = float(np.abs(response(part(system, [row], [column]), np.array([1j * crossover]))).item())
    for lead_s in (0.0, 2 / crossover) if size > 0 else ():
        for factor in _GAIN_FACTORS:
            for gain in (factor / size, -factor / size):
                if 1 + gain * (10 if lead_s else 1) * system.d[row, column] > 1e-6:
                    yield _closed(system, row, column, gain, lead_s)


def _closed(system: StateSpace, row: int, column: int, gain: float, lead_s: float) -> StateSpace:
    """With u = −gain (1 + T s) / (1 + T s / 10) y from that output to that input."""
    a, b, c, d = system.a, system.b, system.c, system.d
    sensed, through = c[row], d[row]
    if lead_s:
        rate = 10 / lead_s  # a new state follows y at this rate, and the controller acts on 10 y − 9 of that state
        a = np.block([[a, np.zeros((len(a), 1))], [rate * sensed, -rate]])
        b, c = np.vstack([b, rate * through]), np.hstack([c, np.zeros((len(c), 1))])
        sensed, through = np.r_[10 * sensed, -9.0], 10 * through
    gain /= 1 + gain * through[column]
    into_states, into_outputs = gain * b[:, [column]], gain * d[:, [column]]
    closed = a - into_states * sensed
    closed = np.where(np.abs(closed) > 1e-13 * np.abs(a), closed, 0.0)
    return StateSpace(a=closed, b=b - into_states * through, c=c - into_outputs * sensed, d=d - into_outputs * through)


def _warnings(group: GroupResult, system: StateSpace, mode: Mode, modes: Sequence[Mode]) -> tuple[str, ...]:
    if mode.output is None or mode.input is None:
        if mode.warnings:
            return ("No allowed pair can hold it.",)
        if sum(other.pole == mode.pole for other in modes) > 1:
            return ("This pole is repeated, and too few independent inputs or outputs reach it; add one.",)
        lacks = "No output shows this mode" if mode.output is None else "No input moves this mode"
        return (f"{lacks}, so no loop can stabilize it; add a {'sensor' if mode.output is None else 'valve'}.",)
    warnings = []
    peak, zero = _least_peak(group, system, mode.pole, mode.output, mode.input)
    if peak > NOTABLE_PEAK:
        pairs = (pair[1:] for pair in _strongest_pairs(mode, group.pairing.forbidden)[:6])
        clear = next((pair for pair in pairs if _least_peak(group, system, mode.pole, *pair)[0] <= NOTABLE_PEAK), None)
        warnings.append(
            f"From {mode.input} to {mode.output} there is a right-half-plane zero at {zero:.3g} per second, "
            f"against the pole's {abs(mode.pole):.3g}: the loop will be hard to stabilize, with a sensitivity peak of "
            f"at least {peak:.2g}." + (f" {clear[0]} with {clear[1]} has no such zero." if clear else "")
        )
    if not any(mode.output_vector[output] for output in group.pairing.current):
        warnings.append(f"None of today's controlled outputs shows this mode; {mode.output} does.")
    return tuple(warnings)


def _least_peak(group: GroupResult, system: StateSpace, pole: complex, output: str, input: str) -> tuple[float, float]:
    """The sensitivity peak that no controller on that pair can avoid, and the size of the zero that forces it."""
    zeros = element_zeros(system, group.outputs.index(output), group.inputs.index(input)) if pole else []
    unstable = [zero for zero in zeros if zero.real > 1e-9 * abs(pole)]
    return max(((abs(zero + pole.conjugate()) / abs(zero - pole), abs(zero)) for zero in unstable), default=(1.0, 0.0))
