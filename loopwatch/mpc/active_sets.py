"""The structure that the controller really worked with: its commonest sets of active constraints."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from ..core.types import Floats, Mask
from ..structure.methods.relative_gains import balanced, is_singular, relative_gains
from .record import ApplicationRecord
from .results import ActiveSet, Matrix, ModelElement

_MOST_SETS = 4
_LEAST_SHARE = 0.05
_LARGE_RGA = 10.0  # from here a gain error of 1/RGA, or 10%, can make the matrix singular (Hovd and Skogestad, 1992)


def active_sets(record: ApplicationRecord, elements: Sequence[ModelElement], on: Mask) -> tuple[ActiveSet, ...]:
    """The commonest sets while `on`, with the RGA and the condition number by the model and by the plant.

    Gains are balanced first, so that no unit counts. The plant's matrix keeps the model's value where it is unknown.
    """
    held = [np.isfinite(cv.target) | cv.at_limit for cv in record.cvs.values()]
    patterns, counts = np.unique(
        np.array(held + [mv.free for mv in record.mvs.values()])[:, on], axis=1, return_counts=True
    )
    by_pair, found = {(one.cv, one.mv): one for one in elements}, []
    for k in np.argsort(-counts, kind="stable")[:_MOST_SETS]:
        cvs, mvs = tuple(compress(record.cvs, patterns[:, k])), tuple(compress(record.mvs, patterns[len(held) :, k]))
        short = "More CVs are held than MVs are free, so some must give way." * (len(cvs) > len(mvs))
        if (one := ActiveSet(share=float(counts[k] / on.sum()), cvs=cvs, mvs=mvs, text=short)).share >= _LEAST_SHARE:
            block = [[by_pair[cv, mv] for mv in mvs] for cv in cvs] if elements and mvs else []
            found.append(_described(one, block) if block else one)
    return tuple(found)


def _described(active: ActiveSet, block: list[list[ModelElement]]) -> ActiveSet:
    model = np.array([[one.model_gain for one in row] for row in block])
    plant = np.array([[one.model_gain if one.plant_gain is None else one.plant_gain for one in row] for row in block])
    # The plant takes the model's scales: a matrix that is not square has an RGA that depends on them.
    scales = np.abs(model).max(axis=0, keepdims=True) + 1e-300
    (model_rga, model_condition), (plant_rga, plant_condition) = _measures(model / scales), _measures(plant / scales)
    if model_rga is None:
        text = "By the model, these MVs cannot hold these CVs apart."
    elif len(model) == len(model.T) and np.linalg.det(model / scales) * np.linalg.det(plant / scales) < 0:
        text = "The plant's determinant has the other sign than the model's, so the controller can move the wrong way."
    elif (largest := np.abs(model_rga).max()) >= _LARGE_RGA:
        text = f"With an RGA element of {largest:.0f}, a model error of {1 / largest:.0%} can upset this set."
    else:
        text = "The set is well conditioned."
    active = replace(active, model_rga=model_rga, model_condition=model_condition, text=f"{active.text} {text}".strip())
    told = any(one.plant_gain is not None for row in block for one in row)
    return replace(active, plant_rga=plant_rga, plant_condition=plant_condition) if told else active


def _measures(gain: Floats) -> tuple[Matrix | None, float | None]:
    if is_singular(gain):
        return None, None
    even = balanced(gain)
    return tuple(map(tuple, relative_gains(even).tolist())), float(np.linalg.cond(even))
