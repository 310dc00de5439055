"""Whether each element of an application's model fits the plant."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..analysis.performance.harris import harris_index
from ..conditioning.readings import noise_level
from ..control.step_responses import StepResponses
from ..core.durations import format_duration
from ..core.errors import InputError
from ..core.types import CannotTell, Floats
from ..site.mpc import MpcSettings
from ..site.problems import nearest
from .fit import CvFit, fit_responses
from .posterior import Element
from .record import ApplicationRecord, Mv
from .results import ModelElement, Status
from .shapes import WRONG_LAG_RATIO, shapes_of
from .use import LONG_SHARE, changes, control_error, independent_signals

# Chances, from even odds. A wrong element is likely past the line of a mismatch, and surely past ordinary errors.
_LIKELY_WRONG = 0.5
_LIKELY_WRONG_IF_RESTRICTED = 0.9  # the MVs that are left then move alike, and the fit mistakes one for another
_SURELY_ABNORMAL = 0.9
_SURE_RIGHT = 0.06
_LEAST_INDEPENDENT_MOVES = 3
_CURVE_POINTS = 41
_ASTRAY = 0.15  # of an MV's own movement: a base loop whose lasting error is larger does not deliver it
_LASTING_SAMPLES = 10
_HORIZONS_S = (3600.0, 86400.0)  # a model that settles sooner or later than this may be in the wrong unit of time


def matched(model: StepResponses, settings: MpcSettings, *, place: str) -> StepResponses:
    """The part of `model` that the site file names, in its order. A model may write FIC101 as fic101.sp."""

    def own_name(name: str, key: str, known: Sequence[str], suffix: str) -> str:
        spellings = {one.casefold(): one for one in known}
        for ending in ("", f".{suffix}", f"_{suffix}", suffix):
            if found := spellings.get(f"{name}{ending}".casefold()):
                return found
        hint = nearest(name, known, otherwise=f"It has {', '.join(known[:12])}.")
        raise InputError(f"{place}.{key}: {name} is not in the model {settings.model}. {hint}")

    outputs = [own_name(name, "cvs", model.outputs, "PV") for name in settings.cvs]
    inputs = [own_name(name, "mvs", model.inputs, "SP") for name in settings.mvs]
    inputs += [own_name(name, "disturbances", model.inputs, "PV") for name in settings.disturbances]
    ramps = tuple(name for name, own in zip(settings.cvs, outputs, strict=True) if own in model.integrating)
    response = model.response[np.ix_([*map(model.outputs.index, outputs)], [*map(model.inputs.index, inputs)])]
    return StepResponses(tuple(settings.cvs), (*settings.mvs, *settings.disturbances), model.times_s, response, ramps)


class ModelCheck:
    """The verdict on each CV's response to each MV, with the model's times multiplied by `factor`.

    `bad` names the MVs whose base loops have a fault of their own.
    """

    def __init__(
        self, record: ApplicationRecord, model: StepResponses, bad: Collection[str], factor: float = 1
    ) -> None:
        self._record, self.time_factor = record, factor
        self._model = model = replace(model, times_s=model.times_s * factor)
        self._shapes = [shapes_of(model, cv) for cv in range(len(record.cvs))]
        self._faulty = {name for name, mv in record.mvs.items() if name in bad or _strays(mv)}
        idle = [np.mean((~mv.on | mv.clamped)[np.isfinite(record.on)]) for mv in record.mvs.values()]
        self._least_wrong = _LIKELY_WRONG_IF_RESTRICTED if self._faulty or max(idle) >= LONG_SHARE else _LIKELY_WRONG
        delivered = [_delivered(mv, name in self._faulty) for name, mv in record.mvs.items()]
        self._inputs, independent = np.array([*delivered, *record.disturbances.values()]), independent_signals(record)
        self.independent_moves = sum(map(changes, independent))
        self.fits: list[CvFit | CannotTell]
        if missing := [name for name, row in zip(model.inputs, self._inputs, strict=True) if np.isnan(row).all()]:
            self.fits = [CannotTell(f"{missing[0]} has no values, so its effect cannot be allowed for.")] * len(
                record.cvs
            )
        else:
            cvs, interval_s = np.array([cv.value for cv in record.cvs.values()]), record.grid.interval_s
            self.fits = fit_responses(
                self._shapes, cvs, self._inputs, independent, mvs=len(idle), interval_s=interval_s
            )
        self.elements = tuple(self._element(i, j) for i, j in np.ndindex(len(record.cvs), len(record.mvs)))

    def count(self, status: Status) -> int:
        return sum(one.status == status and one.model_gain != 0 for one in self.elements)

    def reachable_deviation(self, cv: str) -> float | None:
        """The CV's standard deviation, in its unit, if every upset were gone a dead time and a lag after it began.

        Those are of its quickest MV: the extended horizon index of Thornhill, Oettinger and Fedenczuk (1999). It leaves
        out the constraints and the other CVs, so it is the most that can be had. None where the record cannot tell.
        """
        record, error = self._record, control_error(self._record.cvs[cv])
        shapes = [shape for j, shape in self._shapes[self._model.outputs.index(cv)].items() if j < len(record.mvs)]
        if not shapes or np.isnan(error).all():
            return None
        horizon_s, dead_time_s = min((one.dead_time_s + one.lag_s, one.dead_time_s) for one in shapes)
        error = error - np.nanmean(error)
        found = harris_index(error, interval_s=record.grid.interval_s, dead_time_s=dead_time_s, horizon_s=horizon_s)
        return None if isinstance(found, CannotTell) else float(np.nanstd(error) * np.sqrt(found.extended_index))

    def _element(self, i: int, j: int) -> ModelElement:
        model, fit, shapes = self._model, self.fits[i], self._shapes[i]
        horizon_s = max((one.dead_time_s + 5 * one.lag_s for one in shapes.values()), default=float(model.times_s[-1]))
        times_s, mv = np.linspace(0.0, horizon_s, _CURVE_POINTS), model.inputs[j]
        element = ModelElement(
            cv=model.outputs[i],
            mv=mv,
            status="unknown",
            reason="",
            integrating=model.outputs[i] in model.integrating,
            model_gain=float(model.gain[i, j]),
            horizon_s=horizon_s,
            model_response=_rounded(model.at(i, j, times_s)),
        )
        if isinstance(fit, CannotTell):
            return replace(element, reason=fit.reason)
        if not changes(self._inputs[j]):
            return replace(element, reason=f"{mv} never moved.")
        if self.independent_moves < _LEAST_INDEPENDENT_MOVES:
            why = "The MVs moved only in answer to disturbances, which hides the plant: no target or limit changed."
            return replace(element, reason=why)
        found, shape = fit.elements[j], fit.shapes[j].times(fit.elements[j].gain)
        wrong = found.wrong >= self._least_wrong and found.abnormal >= _SURELY_ABNORMAL
        status: Status = "mismatch" if wrong else "ok" if found.wrong <= _SURE_RIGHT else "unknown"
        # What a bad valve really passed is known only roughly, and the fit lays that error on the CV's other MVs too.
        spoiler = next((model.inputs[k] for k in (j, *shapes) if model.inputs[k] in self._faulty), None)
        if spoiler and status != "ok":
            why = f"The base loop {spoiler} does not follow its setpoint; mend that first."
            return replace(element, reason=why, spoilt_by=spoiler)
        if fit.unconfirmed:
            why = "The moves after changes of targets and limits do not bear out the fit's departure from the model."
            return replace(element, reason=f"{why} Does the controller read a signal that the site file does not name?")
        element = replace(
            element, status=status, reason=_reason(status, found, j in shapes), mismatch_probability=found.wrong
        )
        if status != "unknown":
            curve = shape.reshaped(times_s, found.stretch, found.shift_s)
            element = replace(element, plant_gain=shape.gain, plant_response=_rounded(curve))
        if j in shapes:
            element = replace(element, gain_ratio=found.gain, low=found.low, high=found.high)
            element = replace(element, lag_ratio=found.stretch, dead_time_shift_s=found.shift_s)
        return element


def check_model(record: ApplicationRecord, model: StepResponses, bad: Collection[str]) -> ModelCheck:
    """A model that fits far better with minutes in place of seconds, or the reverse, is judged so."""
    checked, horizon_s = ModelCheck(record, model, bad), model.times_s[-1]
    mostly_right = checked.count("ok") > checked.count("unknown") + checked.count("mismatch")
    if mostly_right or _HORIZONS_S[0] < horizon_s < _HORIZONS_S[1]:
        return checked
    other = ModelCheck(record, model, bad, 60 if horizon_s <= _HORIZONS_S[0] else 1 / 60)
    return other if other.count("ok") > max(2 * checked.count("ok"), other.count("mismatch")) else checked


def _strays(mv: Mv) -> bool:
    """Whether the base loop's PV keeps away from its SP, whatever that loop's verdict."""
    error = (mv.flow - mv.setpoint)[np.isfinite(mv.flow - mv.setpoint)]
    lasting = uniform_filter1d(error, _LASTING_SAMPLES) if error.size else np.zeros(1)
    chance = 2 * noise_level(mv.flow) / np.sqrt(_LASTING_SAMPLES)
    return bool(error.size and lasting.std() > max(_ASTRAY * np.nanstd(mv.setpoint), chance))


def _delivered(mv: Mv, faulty: bool) -> Floats:
    """What reached the process: the setpoint, which has no noise, wherever the base loop could follow it."""
    flow = np.append(mv.flow[1:], mv.flow[-1])  # a setpoint shows in the next sample of the flow
    return np.where((faulty | mv.adrift) & np.isfinite(flow), flow, mv.setpoint)


def _reason(status: Status, found: Element, modelled: bool) -> str:
    if not modelled:
        return {
            "ok": "The model has no response here, and the plant shows no large one.",
            "mismatch": "The plant has a large response here, and the model has none.",
            "unknown": "The model has no response here; the moves do not show whether the plant has.",
        }[status]
    gain = f"{found.gain:.2f} times the model's ({found.low:.2f} to {found.high:.2f})"
    if status == "ok":
        return f"The plant's gain is {gain}, and its timing agrees."
    if status == "unknown":
        return f"The moves do not settle it: the plant's gain is about {gain}."
    if found.wrong_gain > found.wrong / 2:
        return f"The plant's gain is {gain}{', so it moves the other way' if found.high < 0 else ''}."
    if abs(np.log(found.stretch)) > np.log(WRONG_LAG_RATIO) * 0.8:
        pace = f"{found.stretch:.1f} times as slowly" if found.stretch > 1 else f"{1 / found.stretch:.1f} times as fast"
        return f"The plant responds {pace} as the model."
    late = "later" if found.shift_s > 0 else "sooner"
    return f"The plant starts to respond {format_duration(abs(found.shift_s))} {late} than the model."


def _rounded(curve: Floats) -> tuple[float, ...]:
    return tuple(float(f"{value:.4g}") for value in curve)
