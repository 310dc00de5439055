"""A predictive controller's model from a file: a model file, a CSV of step responses, or a DMCplus `.mdl`."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..control.step_responses import StepResponses
from ..core.durations import parse_duration
from ..core.errors import InputError
from ..core.files import decode, read_small_file
from ..core.types import Floats
from ..historian.files.options import Context, FileOptions
from ..historian.files.values import numbers_in
from ..site.spreadsheet import Row, read_spreadsheet
from ..structure.model import parse_model
from ..structure.views import step_responses

_POINTS = 1200  # of a response that is worked out from a formula
_SETTLED_LAGS = 7.0  # a lag is within 0.1% of its end after so many time constants
_COLUMNS = ("cv", "mv", "seconds", "response")
_TIME_HEADING = re.compile(r"(?:time[ _]*[(\[]?)?(seconds|sec|s|minutes|min|hours|h)[)\]]?")
_MISSING = "Check the path under `model`, which is relative to the site file."
_RAMP_SHARE = 0.9  # a ramp climbs as fast in its last tenth as a straight line from the origin would, or faster
_MDL_FLAG = 9896
_MDL_SPARE_LINES = 10  # after each output's heading


def read_step_responses(path: Path, options: FileOptions | None = None) -> StepResponses:
    """The model in `path`, whose ending tells its form. Raises `InputError` with the place of a fault."""
    context, ending = Context(str(path), options or FileOptions()), path.suffix.lower()
    if ending in (".csv", ".xlsx"):
        return _from_table(path, context)
    if ending not in (".toml", ".mdl"):
        raise context.error(f"a model is a .toml, a .mdl, or a .csv with the columns {','.join(_COLUMNS)}.")
    text = decode(read_small_file(path, missing=_MISSING), path, context.options.encoding).text
    try:
        return _from_mdl(text) if ending == ".mdl" else _from_model_file(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _from_model_file(text: str) -> StepResponses:
    group, span_s = parse_model(text), 1.0
    if group.state_space is not None:
        rates = -np.linalg.eigvals(group.state_space.a).real
        still = 1e-9 * np.abs(rates).max()
        if (rates < -still).any():
            raise InputError("the model is unstable, so it has no step responses; give it with the base loops closed.")
        span_s = _SETTLED_LAGS / min(rates[rates > still], default=1 / 3600)
    elif group.time_constants is not None and group.dead_times is not None:
        lags_s, dead_s = (  # a disturbance with no stated dynamics takes the mean of its row
            np.where(np.isnan(times), np.nanmean(times, axis=1, keepdims=True), times)
            for times in (group.time_constants, group.dead_times)
        )
        group = replace(group, time_constants=lags_s, dead_times=dead_s)
        span_s = max(float(np.max(dead_s + _SETTLED_LAGS * lags_s)), span_s) * 1.01
    times_s = np.linspace(0.0, span_s, _POINTS)
    response = step_responses(group, times_s[1], _POINTS)
    return StepResponses(group.outputs, group.inputs + group.disturbances, times_s, response, group.integrating)


def _from_table(path: Path, context: Context) -> StepResponses:
    table = read_spreadsheet(path, lambda row: bool(_places(row)), missing=_MISSING, encoding=context.options.encoding)
    start = next((number for number, row in enumerate(table.rows) if _places(row)), None)
    if start is None:
        raise context.error(f"no row names the columns {','.join(_COLUMNS)}; put them on the first line.")
    header = table.rows[start]
    rows = {number: row for number, row in enumerate(table.rows[start:], start + 1) if any(row) and row != header}
    if long := [number for number, row in rows.items() if any(row[len(header) :])]:
        raise context.error("a cell has no column. Is a comma splitting a number?", long[0])
    cvs, mvs, *cells = (["".join(row[at : at + 1]).strip() for row in rows.values()] for at in _places(header))
    times, values = numbers_in(cells, table.separator, context)
    unit_s = parse_duration(_TIME_HEADING.sub(r"1\1", header[_places(header)[2]].strip().lower()))
    points: dict[tuple[str, str], dict[float, float]] = defaultdict(dict)
    for k, (number, cv, mv) in enumerate(zip(rows, _one_spelling(cvs, "pv"), _one_spelling(mvs, "sp"), strict=True)):
        if not math.isfinite(times[k] + values[k]):
            cell = cells[math.isfinite(times[k])][k]
            raise context.error(f"{cell!r} is not a number; correct it, or export the model again.", number)
        if not cv or not mv or times[k] < 0:
            raise context.error("a row needs a cv, an mv, and a time of 0 or more.", number)
        if points[cv, mv].setdefault(unit_s * times[k], values[k]) != values[k]:
            raise context.error(f"{cv} from {mv} has a second value at the time {cells[0][k]}; keep one.", number)
    times_s = np.unique([0.0, *(time for curve in points.values() for time in curve)])
    if times_s.size < 3:
        raise context.error("it holds no step response; give each at several times, up to its steady state.")
    outputs, inputs = (tuple(dict.fromkeys(names)) for names in zip(*points, strict=True))
    responses = np.zeros((len(outputs), len(inputs), times_s.size))
    for (cv, mv), curve in points.items():
        known = np.array(sorted(({0.0: 0.0} | curve).items()))
        responses[outputs.index(cv), inputs.index(mv)] = np.interp(times_s, *known.T)
    ramps = tuple(name for name, row in zip(outputs, responses, strict=True) if _ramps(times_s, row))
    return StepResponses(outputs, inputs, times_s, responses, ramps)


def _ramps(times_s: Floats, row: Floats) -> bool:
    """Whether every response of an output is still climbing at its end. A CSV has no flag that says so."""
    shares = [1 - np.interp(0.9 * times_s[-1], times_s, curve) / curve[-1] for curve in row if curve[-1]]
    return bool(shares) and min(shares) >= 0.1 * _RAMP_SHARE


def _places(row: Row) -> list[int]:
    """Where a header has each of `_COLUMNS`; empty for any other row. Its time may be in another unit."""
    header = ["seconds" if _TIME_HEADING.fullmatch(name := cell.strip().lower()) else name for cell in row]
    return [*map(header.index, _COLUMNS)] if set(_COLUMNS) <= set(header) else []


def _one_spelling(names: list[str], ending: str) -> list[str]:
    """FIC101, fic-101 and FIC101.SP are one input; as two, one of them would have a response of zero."""
    first: dict[str, str] = {}
    return [
        first.setdefault(re.sub(r"(?<!\d)[\W_]|[\W_](?!\d)", "", name.casefold()).removesuffix(ending), name)
        for name in names
    ]


def _number(cell: str, line: int) -> float:
    try:
        if math.isfinite(value := float(cell)):
            return value
    except ValueError:
        pass
    raise InputError(f"line {line}: {cell!r} is not a number; correct it, or export the model again.")


class _Lines:
    """The lines of a `.mdl` after its comment, as words, with the number of the last one taken."""

    def __init__(self, text: str) -> None:
        self._lines = text.splitlines()
        self.line = 1

    def words(self) -> list[str]:
        while self.line < len(self._lines):
            self.line += 1
            if words := self._lines[self.line - 1].split():
                return words
        raise InputError(f"line {self.line}: the file ends before its last response; export it again.")

    def numbers(self, count: int) -> list[float]:
        found: list[float] = []
        while len(found) < count:
            touching = re.sub(r"(?<=\d)-", " -", " ".join(self.words()))  # fixed columns can leave no space
            found += [_number(word, self.line) for word in touching.split()]
        if len(found) > count:
            raise InputError(f"line {self.line}: there are more numbers than the heading says; export it again.")
        return found

    def heading(self, name: str) -> list[str]:
        if (words := self.words())[0] != name:
            raise InputError(f"line {self.line}: expected {name} but found {words[0]!r}; export it again.")
        return words


def _from_mdl(text: str) -> StepResponses:
    """The layout is that of public sample files; their settling time is taken to be in minutes."""
    lines = _Lines(text)
    for _ in range(int(lines.numbers(1)[0])):  # the names of the files that it was assembled from
        lines.words()
    input_count, output_count, terms, _, settling_min, flag = lines.numbers(6)
    if flag != _MDL_FLAG or min(input_count, output_count, terms - 1, settling_min) <= 0:
        raise InputError(f"line {lines.line}: this is no DMCplus model that Loopwatch knows; export it as a CSV.")
    inputs, outputs = (tuple([*lines.words(), ""][1] for _ in range(int(n))) for n in (input_count, output_count))
    responses, ramps = [], []
    for output in outputs:
        if len(heading := lines.heading(output)) > 2 and _number(heading[-2], lines.line):
            ramps.append(output)
        lines.numbers(_MDL_SPARE_LINES)
        for input_ in inputs:
            lines.heading(input_)
            responses.append([0.0, *lines.numbers(int(terms))])
    times_s = np.linspace(0.0, 60 * settling_min, int(terms) + 1)
    return StepResponses(outputs, inputs, times_s, np.reshape(responses, (len(outputs), len(inputs), -1)), tuple(ramps))
