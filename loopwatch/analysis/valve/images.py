"""The OP and the PV as three small images, for a network to read. After the idea of Damarla, arXiv:2607.22486."""

import numpy as np

from ...core.types import Floats
from ..series import block_means

SIDE = 10  # pixels, over five standard deviations
PIXELS = 3 * SIDE * SIDE // 2
_POINTS_PER_CYCLE, _MOST_POINTS = 24, 800
_BELL = np.exp(-2.0 * np.arange(-2, 3) ** 2)  # a Gaussian of half a pixel; scipy.ndimage is slow to import
_BLUR = np.array([np.convolve(np.pad(row, 2, "symmetric"), _BELL / _BELL.sum(), "valid") for row in np.eye(SIDE)])


def phase_images(op: Floats, pv: Floats, *, period: float) -> Floats:
    """Ten times the root of the share of time spent in each pixel of three planes, one after the other.

    They are OP against PV, the change of each against the other's, and the OP against the PV's change. Both signals
    come without drift, and `period` is in samples. Up and down count alike, so half of each image says all.
    """
    width = max(round(period / _POINTS_PER_CYCLE), 1)
    op, pv = (block_means(signal, width)[-_MOST_POINTS:] for signal in (op, pv))
    scaled = (x / (x.std() or 1.0) for x in (op, pv, np.gradient(op), np.gradient(pv)))
    op_at, pv_at, op_move, pv_move = (((x / 5 + 0.5) * SIDE).clip(0, SIDE - 1).astype(int) for x in scaled)
    planes = ((op_at, pv_at), (op_move, pv_move), (op_at, pv_move))
    counts = np.array([np.bincount(SIDE * x + y, minlength=SIDE**2) for x, y in planes]).reshape(3, SIDE, SIDE)
    blurred = _BLUR @ (counts + counts[:, ::-1, ::-1]) @ _BLUR.T
    return 10 * np.sqrt(blurred[:, : SIDE // 2] / op.size).ravel()
