"""A user's model file, arrays or python-control system as a validated GroupResult that has not been checked yet."""

import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.files import decode, read_small_file
from ..core.types import Floats
from .methods.integrators import precision_of, with_even_states, with_exact_integrators
from .methods.results import StateSpace
from .methods.state_space import from_transfer_matrix, part, steady_state
from .results import ControlledVariables, GroupResult, Pairing
from .validation import as_matrix, as_names, as_sizes, flattened, require_known

MAX_LOOPS = 100
MAX_STATES = 300
MAX_SIGNALS = 500

_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}
_LAG_KEYS = ("disturbance_gain", "time_constants", "dead_times", "integrating")
_NAME_KEYS = ("name", "inputs", "outputs", "disturbances")
_RULE_KEYS = ("time_unit", "magnitudes", "errors", "primary", "weights", "pairing", "keep", "forbid")
_TABLES = {"model": (*_NAME_KEYS, "gain", *_LAG_KEYS, *"abcdef", *_RULE_KEYS), "cost": ("juu", "jud")}
_BY_INPUT = "a row per output and a column per input"


def read_model(path: Path, encoding: str | None = None) -> GroupResult:
    """The model in `path`, not yet checked. It is named after the file unless it has a name."""
    text = decode(read_small_file(path, missing="Check the path."), path, encoding).text
    try:
        return parse_model(text, path.stem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_model(text: str, name: str = "model") -> GroupResult:
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"This is not valid TOML: {error}.") from None
    if "model" not in document:
        raise InputError("There is no [model] table. A site file goes after --site, with the data files.")
    if document.pop("format", 1) != 1:
        raise InputError("`format` must be 1; a later one needs a newer Loopwatch.")
    for title, table in document.items():
        require_known("the file", title, list(_TABLES))
        if not isinstance(table, dict):
            raise InputError(f"`{title}` must be one table, written [{title}].")
        for key in table:
            if key in _TABLES[other := "cost" if title == "model" else "model"]:
                raise InputError(f"`{key}` belongs under [{other}]; move it there.")
            require_known(f"[{title}]", key, _TABLES[title])
    return build_group(document["model"].get("gain"), {"name": name} | document["model"] | document.get("cost", {}))


def build_group(plant: Any, settings: Mapping[str, Any]) -> GroupResult:
    """`settings` has the keys of the model file; one that is missing or None takes its default."""
    given = {key: value for key, value in settings.items() if value is not None}
    require_known("time_unit", given.setdefault("time_unit", "s"), list(_SECONDS))
    if not isinstance(given.setdefault("name", "model"), str):
        raise InputError('`name` must be text, such as "column".')
    unit_s = _SECONDS[given["time_unit"]]
    matrices = [key for key in "abcdef" if key in given]
    if plant is None and not matrices:
        raise InputError("The model needs `gain`, or the state-space matrices `a`, `b` and `c`.")
    if plant is not None and matrices:
        raise InputError(f"Give either `gain` or state-space matrices such as `{matrices[0]}`, not both.")
    if matrices or (hasattr(plant, "dt") and not hasattr(plant, "columns")):
        for key in _LAG_KEYS:
            if key in given:
                raise InputError(f"`{key}` goes with `gain`; a state-space model or a system holds its own. Remove it.")
        group = _from_system(*(_matrices(given) if matrices else _foreign_system(plant, given)), unit_s)
    else:
        group = _from_gain(plant, given, unit_s)
    return _with_cost(_with_rules(group, given), given)


def with_scales(group: GroupResult, magnitudes: Any, errors: Any) -> GroupResult:
    """`group` with these magnitudes and errors in place of its own; what neither gives is 1."""
    columns = group.inputs + group.disturbances
    magnitudes = as_sizes("magnitudes", magnitudes, columns, zero_ok=group.disturbances)
    errors = as_sizes("errors", errors, group.outputs, zero_ok=group.outputs)
    return replace(
        group,
        magnitudes=dict.fromkeys(columns, 1.0) | group.magnitudes | magnitudes,
        errors=dict.fromkeys(group.outputs, 1.0) | group.errors | errors,
    )


def as_pairing(group: GroupResult, pairing: Any) -> dict[str, str]:
    """A complete pairing, output to input, in the order of the outputs."""
    if not isinstance(pairing, Mapping):
        raise InputError('`pairing` must give each controlled output its input, such as { y1 = "u2", y2 = "u1" }.')
    pairs = flattened(pairing)
    as_names("pairing", list(pairs), group.outputs)
    for name in pairs.values():
        require_known("pairing", name, group.inputs)
    loops = min(len(group.inputs), len(group.outputs))
    if not len(pairs) == len(set(pairs.values())) == loops:
        raise InputError(f"`pairing` must have {loops} loops, each with an input of its own.")
    return {output: pairs[output] for output in group.outputs if output in pairs}


def _named(given: Mapping[str, Any], outputs: int, inputs: int, disturbances: int) -> GroupResult:
    """An empty group with the given names, or with y1, u1, d1 and so on."""
    names = {}
    for key, letter, count in (("outputs", "y", outputs), ("inputs", "u", inputs), ("disturbances", "d", disturbances)):
        names[key] = as_names(key, given.get(key, [f"{letter}{i + 1}" for i in range(count)]))
        limit = MAX_LOOPS if key == "inputs" else MAX_SIGNALS
        if len(names[key]) > limit:
            raise InputError(f"The model has {len(names[key])} {key} and the limit is {limit}; split it into groups.")
    if not names["outputs"] or not names["inputs"]:
        raise InputError("The model needs at least one input and one output.")
    as_names("inputs and disturbances", names["inputs"] + names["disturbances"])
    return GroupResult(
        name=given["name"], outputs=names["outputs"], inputs=names["inputs"], disturbances=names["disturbances"]
    )


def _from_gain(plant: Any, given: dict[str, Any], unit_s: float) -> GroupResult:
    if hasattr(plant, "columns"):  # a DataFrame: match by label, and its disturbances may be among its columns
        plant, given = _from_frame(plant, given)
    rows, columns = as_matrix("gain", plant).shape
    extra = as_matrix("disturbance_gain", given.get("disturbance_gain", [])).size // max(rows, 1)
    group = _named(given, rows, columns, extra)
    rows, columns, extra = len(group.outputs), len(group.inputs), len(group.disturbances)
    gain = as_matrix("gain", plant, (rows, columns), _BY_INPUT)
    if extra and "disturbance_gain" not in given:
        raise InputError("`disturbances` are named, so give `disturbance_gain`: a row per output, a column for each.")
    layout = "a row per output and a column per disturbance"
    gain = np.hstack([gain, as_matrix("disturbance_gain", given.get("disturbance_gain", []), (rows, extra), layout)])
    integrating = as_names("integrating", given.get("integrating", ()), group.outputs)
    gain[[name in integrating for name in group.outputs]] /= unit_s
    group = replace(group, gain=gain, integrating=tuple(name for name in group.outputs if name in integrating))
    if "time_constants" not in given and "dead_times" not in given:
        return group
    lags, delays = (_times(key, given.get(key), group) * unit_s for key in ("time_constants", "dead_times"))
    return replace(group, time_constants=lags, dead_times=delays)


def _from_frame(frame: Any, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    rows, columns = list(frame.index), list(frame.columns)
    if not all(isinstance(label, str) for label in rows + columns):
        return frame.to_numpy(), given
    outputs = list(as_names("outputs", given.get("outputs", rows), rows))
    loads = [name for name in as_names("disturbances", given.get("disturbances", ())) if name in columns]
    inputs = list(as_names("inputs", given.get("inputs", [name for name in columns if name not in loads]), columns))
    found = {"disturbance_gain": frame.loc[outputs, loads].to_numpy()} if loads else {}
    return frame.loc[outputs, inputs].to_numpy(), found | given | {"outputs": outputs, "inputs": inputs}


def _times(key: str, value: Any, group: GroupResult) -> Floats:
    """A column per input and disturbance; NaN for the disturbances' if only the inputs' are given."""
    rows, inputs = len(group.outputs), len(group.inputs)
    times = np.full((rows, inputs + len(group.disturbances)), 0.0 if value is None else np.nan)
    if value is not None:
        columns = times.shape[1] if as_matrix(key, value).size == times.size else inputs
        times[:, :columns] = as_matrix(key, value, (rows, columns), f"{_BY_INPUT}, then optionally per disturbance")
    if (times < 0).any():
        raise InputError(f"`{key}` holds a negative time. Give an unstable model as `a`, `b`, `c` and `d`.")
    return times


def _matrices(given: Mapping[str, Any]) -> tuple[GroupResult, StateSpace]:
    for key in "abc":
        if key not in given:
            raise InputError(f"A state-space model needs `a`, `b` and `c`; `{key}` is missing.")
    states = len(as_matrix("a", given["a"]))
    a = as_matrix("a", given["a"], (states, states), "a row and a column per state")
    group = _named(given, *(as_matrix(key, given.get(key, [])).size // max(states, 1) for key in "cbe"))
    rows, columns, extra = len(group.outputs), len(group.inputs), len(group.disturbances)
    if extra and "e" not in given and "f" not in given:
        raise InputError("`disturbances` are named, so give `e`: a row per state and a column per disturbance.")
    b, c, d, e, f = (
        as_matrix(key, given.get(key, np.zeros(shape)), shape, layout)
        for key, shape, layout in (
            ("b", (states, columns), "a row per state and a column per input"),
            ("c", (rows, states), "a row per output and a column per state"),
            ("d", (rows, columns), _BY_INPUT),
            ("e", (states, extra), "a row per state and a column per disturbance"),
            ("f", (rows, extra), "a row per output and a column per disturbance"),
        )
    )
    return group, StateSpace(a=a, b=np.hstack([b, e]), c=c, d=np.hstack([d, f]))


def _foreign_system(plant: Any, given: dict[str, Any]) -> tuple[GroupResult, StateSpace]:
    """A python-control or scipy system. Disturbances are the inputs with those labels, or else its last ones."""
    system = _realization(plant)
    rows, columns = system.d.shape
    loads = as_names("disturbances", given.get("disturbances", ()))
    outputs = list(getattr(plant, "output_labels", [f"y{i + 1}" for i in range(rows)]))
    labels = list(getattr(plant, "input_labels", [f"u{i + 1}" for i in range(columns)]))
    if not set(loads) <= set(labels):
        labels[max(columns - len(loads), 0) :] = loads
    inputs = [name for name in labels if name not in loads]
    group = _named({"outputs": outputs, "inputs": inputs} | given, 0, 0, 0)
    if (len(group.outputs), len(group.inputs + loads)) != (rows, columns):
        raise InputError(
            f"The system has {rows} outputs and {columns} inputs; name that many `outputs`, and that many `inputs` and "
            "`disturbances` together."
        )
    by_row = group.outputs if set(group.outputs) == set(outputs) else outputs  # other names only rename its own
    by_column = (*(group.inputs if set(group.inputs) == set(inputs) else inputs), *loads)
    return group, part(system, [outputs.index(name) for name in by_row], [labels.index(name) for name in by_column])


def _realization(plant: Any) -> StateSpace:
    if plant.dt:
        raise InputError("The system is in discrete time; convert it to continuous time first.")
    if hasattr(plant, "A"):
        a, b, c, d = (as_matrix(key, getattr(plant, key)) for key in "ABCD")
        return StateSpace(a=a, b=b, c=c, d=d)
    if not hasattr(plant, "num"):
        raise InputError(f"A {type(plant).__name__} is not a linear state-space model or a transfer function.")
    terms = plant.num, plant.den
    if np.isscalar(plant.den[0]):  # scipy's has one input, and one denominator for every output
        terms = np.atleast_2d(plant.num)[:, None], [[plant.den]] * len(np.atleast_2d(plant.num))
    top, bottom = ([[as_matrix("plant", p)[0] for p in row] for row in side] for side in terms)
    _limit_states(sum(len(polynomial) - 1 for row in bottom for polynomial in row))
    return from_transfer_matrix(top, bottom)


def _limit_states(count: int) -> None:
    if count > MAX_STATES:
        raise InputError(f"The model has {count} states and the limit is {MAX_STATES}; reduce its order first.")


def _from_system(group: GroupResult, system: StateSpace, unit_s: float) -> GroupResult:
    _limit_states(len(system.a))
    if not system.a.size:
        return replace(group, gain=system.d)
    per_second = replace(system, a=system.a / unit_s, b=system.b / unit_s)
    system = with_exact_integrators(with_even_states(per_second), precision_of(system.a))
    gain, integrating = steady_state(system)
    names = tuple(name for name, drifts in zip(group.outputs, integrating, strict=True) if drifts)
    return replace(group, gain=gain, integrating=names, state_space=system)


def _with_rules(group: GroupResult, given: Mapping[str, Any]) -> GroupResult:
    today = as_pairing(group, given.get("pairing", dict(zip(group.outputs, group.inputs, strict=False))))
    forbid = given.get("forbid", ())
    if not isinstance(forbid, list | tuple) or not all(isinstance(p, list | tuple) and len(p) == 2 for p in forbid):
        raise InputError('`forbid` must be a list of pairs of an output and an input, such as [["y1", "u2"]].')
    pairs = [(b, a) if a not in group.outputs and b in group.outputs else (a, b) for a, b in forbid]
    for output, input in pairs:
        require_known("forbid", output, group.outputs)
        require_known("forbid", input, group.inputs)
    keep = as_names("keep", given.get("keep", ()), group.outputs)
    if len(keep) > len(group.inputs):
        raise InputError(f"`keep` names {len(keep)} variables, more than the {len(group.inputs)} inputs can hold.")
    group = replace(
        group,
        pairing=Pairing(current=today, forbidden=tuple(pairs)),
        controlled_variables=ControlledVariables(keep=keep),
    )
    return with_scales(group, given.get("magnitudes"), given.get("errors"))


def _with_cost(group: GroupResult, given: Mapping[str, Any]) -> GroupResult:
    primary = as_names("primary", given.get("primary", ()), group.outputs)
    weights = dict.fromkeys(primary, 1.0) | as_sizes("weights", given.get("weights"), primary)
    if "juu" not in given and "jud" not in given:
        return replace(group, primary=primary, weights=weights)
    if primary:
        raise InputError("Give the cost either as `primary` variables or as `juu` and `jud`, not both.")
    inputs, extra = len(group.inputs), len(group.disturbances)
    if "juu" not in given or (extra and "jud" not in given):
        raise InputError(f"The cost needs both `juu` and `jud`; `{'jud' if 'juu' in given else 'juu'}` is missing.")
    juu = as_matrix("juu", given["juu"], (inputs, inputs), "a row and a column per input")
    jud = as_matrix("jud", given.get("jud", []), (inputs, extra), "a row per input and a column per disturbance")
    if (np.abs(juu - juu.T) > 1e-3 * np.sqrt(np.abs(np.outer(np.diag(juu), np.diag(juu))))).any():
        raise InputError("`juu` must be symmetric, as second derivatives are; check its entries.")
    return replace(group, juu=(juu + juu.T) / 2, jud=jud)
