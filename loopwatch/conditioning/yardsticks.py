"""The few yardsticks that the data checks and the diagnosis share, so that "most" or "far" means one thing in all.

No verdict should hang on the exact value of one. A limit that comes from the physics of a part stands with its rule.
"""

import numpy as np

from ..core.types import Floats

_QUANTILE_SAMPLES = 4096


class Samples:
    GLITCH = 3  # a gap no longer than this is bridged by a straight line, and noise has died away within it
    HELD = 5  # a value that lasts so long is held
    RUN = 10  # so many in a row are a spell of their own, and fewer only interrupt one
    ENOUGH = 30  # to tell a share or a spread; nor does a noisy signal repeat itself for so long by chance
    LEAST = 60  # on which a loop can be judged
    AMPLE = 300  # on which it can be timed, or cleared


class Events:
    REPEATED = 4  # what happens so often is a pattern
    MANY = 20  # enough to show a distribution


class Seconds:
    SPELL = 600.0  # what is over sooner is an upset, or the trough of a cycle
    LASTING = 1800.0  # what goes on for so long is no test, nudge or overshoot
    SETTLING = 7200.0  # within which even a temperature or a level has answered a stop or a start


class Share:
    STRAY = 0.005
    RARE = 0.05
    NOTABLE = 0.15  # of the time: less of it in manual or at a limit is no verdict
    DOMINANT = 0.35  # so much of either outranks whatever the rest of the record shows
    HALF = 0.5
    MOST = 0.75
    NEARLY_ALL = 0.9


class Times:
    DIFFERENT = 1.5  # beyond jitter and rounding
    CLEARLY = 3.0  # beyond chance, and beyond what a sound loop varies from day to day
    FAR = 8.0  # of another order


def quantile(values: Floats, share: float) -> float:
    """Of `values`, which hold no NaN; or of a few thousand of them at even steps. Many times quicker than NumPy's."""
    sample = np.sort(values[:: 1 + values.size // _QUANTILE_SAMPLES * 2])
    below, between = divmod(share * (sample.size - 1), 1)
    low, high = sample.item(int(below)), sample.item(int(below) + (between > 0))
    return low + between * (high - low)
