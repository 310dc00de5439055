"""Making a state-space model fit for analysis: states of like size, and integrators that are exact.

A model that was linearized numerically, or printed to a few digits, has its integrators near zero and not on it. Taken
as they stand, they give gains of 10⁹, modes that double in a century, and zeros that mean nothing.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from ...core.types import Floats
from .poles import balance
from .results import StateSpace
from .state_space import added, response, split

FINEST_PRECISION = 3e-9  # relative: about the best that central differences reach
LONGEST_TIME_CONSTANT_S = 365 * 86400.0  # whatever takes longer than a year to settle integrates, to an operator

_UNEVEN = 1e4  # states whose scales differ by less are left as the user gave them
_BALANCINGS = 6  # each halves the decades by which the states are still uneven
_APART = 10.0  # an integrator is at least this much slower than every pole that is not one
_TRIALS, _TRIAL_MARGIN = 6, 3.0  # random errors move a pole less than the worst ones would
_ROUNDED_DIGITS = range(5, 10)  # fewer digits are a textbook's exact numbers; more are finer than FINEST_PRECISION


def precision_of(a: Floats) -> float:
    """The relative error of the entries of `a`, from the number of digits to which they are written."""
    written = (f"{abs(entry):.11e}".partition("e")[0].rstrip("0") for entry in a[a != 0].tolist())
    digits = max((len(mantissa) - 1 for mantissa in written), default=0)
    return max(5 * 10.0**-digits * (digits in _ROUNDED_DIGITS), FINEST_PRECISION)


def with_even_states(system: StateSpace) -> StateSpace:
    """The same system with its states rescaled by powers of two, if their units made them very unlike in size.

    The inputs and outputs join the balancing as one more state, which ties together parts that `a` alone does not.
    """
    states, coupling = len(system.a), system.a - np.diag(np.diag(system.a))
    rate = np.abs(linalg.eigvals(system.a)).max() or 1.0
    scale = np.ones(states)
    for _ in range(_BALANCINGS):  # the sizes of the inputs and outputs depend on the states' scales, so in turn
        b, c = system.b / scale[:, None], system.c * scale
        driven, seen = _shares(b.T) * scale, _shares(c) / scale
        whole = np.block([[coupling, rate * driven[:, None]], [rate * seen, 0.0]])
        found = balance(whole)[1]
        scale = found[:states] / found[states]
    if scale.max() < _UNEVEN * scale.min():
        return system
    return replace(system, a=system.a * scale / scale[:, None], b=system.b / scale[:, None], c=system.c * scale)


def with_exact_integrators(system: StateSpace, precision: float) -> StateSpace:
    """The system with the poles that cannot be told from zero put on it, and hidden from outputs that only leak them.

    `precision` is the relative error of the entries of `a`. A system with no such pole is returned as it is; another
    comes back in new states, the integrators first.
    """
    sizes, integrators = _near_zero(system.a, precision)
    if not integrators or sizes[integrators - 1] <= 1e-14 * np.abs(balance(system.a)[0]).max():
        return system
    error, slowest = sizes[integrators - 1], sizes[integrators:].min(initial=1e4 * sizes[integrators - 1])
    between = float(np.sqrt(error * slowest))  # a rate far from both
    drifting, rest = split(system, lambda real, imaginary: abs(complex(real, imaginary)) < between)
    # A coupling that is left marks a chain, such as a double integrator.
    drifting = replace(drifting, a=np.where(np.abs(drifting.a) > between, drifting.a, 0.0))
    lengths = np.linalg.norm(np.vstack([drifting.b, rest.b]), axis=0)
    ramp, others = (
        (np.abs(response(part, np.array(rates) * 1j)) / np.where(lengths > 0, lengths, 1.0)).max(axis=(0, 2))
        for part, rates in ((drifting, [between]), (rest, [0.0, slowest]))
    )
    return with_even_states(added(replace(drifting, c=drifting.c * (ramp > others)[:, None]), rest))


def _shares(rows: Floats) -> Floats:
    """Each state's largest share in any of `rows`."""
    largest = np.abs(rows).max(axis=1, keepdims=True)
    return (np.abs(rows) / np.where(largest > 0, largest, 1.0)).max(axis=0)


def _near_zero(a: Floats, precision: float) -> tuple[Floats, int]:
    """The sizes of the poles in rising order, and how many of the first are integrators.

    A pole cannot be told from zero if errors of that precision in the entries move it by a good part of its size. They
    are tried, since a first-order bound fails for repeated poles. Relative errors depend on no unit.
    """
    even, rng = balance(a)[0], np.random.default_rng(0)
    poles = np.array(sorted(linalg.eigvals(even), key=abs))
    shaken = np.linalg.eigvals(even * (1 + precision * rng.choice([-1, 1], (_TRIALS, *even.shape))))
    moved = np.abs(shaken[:, None, :] - poles[:, None]).min(axis=2).max(axis=0)
    sizes = np.abs(poles)
    count = int(np.cumprod(sizes <= np.maximum(_TRIAL_MARGIN * moved, 1 / LONGEST_TIME_CONSTANT_S)).sum())
    while 0 < count < len(sizes) and sizes[count] <= _APART * sizes[count - 1]:
        count -= 1
    return sizes, count
