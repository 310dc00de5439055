"""Rebuild `loopwatch/diagnosis/loop/model.json`, and print its accuracy beside that of a plain logistic regression.

python -m scripts.train_model [--cases 18000] [--real FOLDER] [--cache FILE]

The hidden layer learns from simulated loops alone. The real records weigh only its sum, the own cycle and a constant,
and those three are cross-validated by plant. Simulating takes three minutes of one core, and fitting a few seconds.
"""

import argparse
import json
import warnings
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.neural_network import MLPClassifier

from loopwatch.core.types import CannotTell, Floats
from loopwatch.diagnosis.loop import model as model_module
from loopwatch.diagnosis.loop.checked import check_loop
from loopwatch.diagnosis.loop.claims import Notes
from loopwatch.diagnosis.loop.features import all_features, quick_features
from loopwatch.diagnosis.loop.model import Model
from loopwatch.diagnosis.loop.oscillation import assess_oscillation
from loopwatch.diagnosis.loop.valve import ACCUSED_FROM, gather_evidence, too_quick_for_a_valve
from loopwatch.diagnosis.loop.valve_measured import measure_valve
from scripts.labelled import REAL_LOOPS, Labelled, construct_loops, real_loops, simulated_loop

FIT = ["fit_odds", "backlash_gain", "band_share", "loop_gain"]
VALVE = [
    *("flow", "level", "fitted", *FIT, "scan_gain", "following", "pace_correlation", "jump_after_travel"),
    *("jump_adds_error", "peakedness", "swing_size", "triangle", "distortion", "cycles_in_step", "purity"),
    *("stall", "compression"),
]
STICTION = [
    *("level", "jump_gain", "following_jump_gain", "slip_share", "peakedness", "triangle", "band_share"),
    *("swing_size", "swing_spread", "cycle_samples"),
]
TUNING = [
    *("level", "envelope_spread", "cycles", "rebound", "purity", "distortion", "swing_spread", "scan_odds"),
    *("loop_gain", "margin", "op_lag"),
]

WHOLE_PLANTS = range(7000, 7010)  # their loops join the single ones
HELD_OUT = 7  # one simulated loop in so many is kept from the hidden layer
STARTS, UNITS, PENALTY = 3, 12, 2.0  # the hidden layer is the mean of fits from several random starts
FAULT_RATE = 0.28  # among loops as troubled as these, which are a small part of a plant's
REAL_WEIGHT = 0.8  # of all real records together, over all held-out simulated loops


def row_of(case: Labelled) -> dict[str, object]:
    """The features that the diagnosis would give the model, if any, and the labels."""
    checked = check_loop(case.record, case.loop)
    measured = measure_valve(checked, Notes())
    oscillation = assess_oscillation(checked, Notes())
    evidence = gather_evidence(checked)
    untested = isinstance(evidence, CannotTell) or too_quick_for_a_valve(checked)
    return ({} if untested else all_features(evidence, quick_features(evidence, checked))) | {
        "faulty": case.faulty,
        "story": case.story,
        "oscillating": oscillation is not None,
        "measured": measured.result.fault_probability if measured else np.nan,
    }


def simulated_table(cases: int, cache: Path | None) -> pd.DataFrame:
    if cache and cache.exists():
        return pd.read_parquet(cache)
    rows = [row_of(simulated_loop(seed)) for seed in range(cases)]
    rows += [row_of(case) for seed in WHOLE_PLANTS for case in construct_loops(seed)]
    table = pd.DataFrame(rows).dropna(subset="fitted")
    if cache:
        table.to_parquet(cache)
    return table


def fit(features: pd.DataFrame, labels: pd.Series, *, units: int = 0) -> Model:
    low, centres, high = (features.quantile(share).to_numpy() for share in (0.16, 0.5, 0.84))
    widths = np.where(high > low, (high - low) / 2, features.std())
    model = Model(tuple(features), centres, widths, np.zeros(centres.size + 1), np.zeros(0))
    inputs = model.inputs(features.to_numpy())
    if not units:
        found = LogisticRegression().fit(inputs, labels)
        return replace(model, direct=np.r_[found.coef_[0], found.intercept_])
    options = {"activation": "tanh", "solver": "lbfgs", "alpha": PENALTY, "max_iter": 500}
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # the last digits do not matter
        fits = [MLPClassifier((units,), random_state=k, **options).fit(inputs, labels) for k in range(STARTS)]
    model.direct[-1] = np.mean([one.intercepts_[1] for one in fits])
    rows = [np.column_stack([one.coefs_[0].T, one.intercepts_[0], one.coefs_[1] / STARTS]) for one in fits]
    return replace(model, hidden=np.vstack(rows))


def fit_valve(table: pd.DataFrame, units: int) -> Model:
    """Calm loops are shown a second time without the Hammerstein fit, so that the same model can screen them."""
    calm = table[~table.oscillating].iloc[::2]
    both = pd.concat([table, calm.assign(fitted=0.0, **dict.fromkeys(FIT, np.nan))])
    return fit(both[VALVE], both.faulty, units=units)


def log_odds(model: Model, table: pd.DataFrame) -> Floats:
    return model.of_inputs(model.inputs(table[list(model.names)].to_numpy()))


def with_own_cycle(model: Model, real: pd.DataFrame, simulated: pd.DataFrame) -> Model:
    """A real valve never quite follows a valve model, so a cycle of the loop's own counts more than in simulation."""
    weights = [
        total * np.where(part.faulty, FAULT_RATE / part.faulty.sum(), (1 - FAULT_RATE) / (~part.faulty).sum())
        for part, total in ((real, REAL_WEIGHT * len(real)), (simulated, len(real)))
    ]
    both = pd.concat([real, simulated])
    terms = np.column_stack([log_odds(model, both), np.arcsinh(both.own_cycle / 2)])
    found = LogisticRegression(C=30).fit(terms, both.faulty, np.concatenate(weights))
    (scale, own), (constant,) = found.coef_[0], found.intercept_
    hidden = np.insert(model.hidden.reshape(-1, len(model.names) + 2), -2, 0.0, axis=1)
    hidden[:, -1] *= scale
    direct = np.r_[scale * model.direct[:-1], own, scale * model.direct[-1] + constant]
    return Model((*model.names, "own_cycle"), np.r_[model.centres, 0], np.r_[model.widths, 2], direct, hidden)


def report(name: str, table: pd.DataFrame, odds: pd.Series) -> None:
    """A measured band overrules the model, and a loop without tests is not accused."""
    probability = table.measured.fillna(expit(odds)).fillna(0.0)
    faulty, accused = table.faulty, probability >= ACCUSED_FROM
    print(
        f"  {name}: found {accused[faulty].sum()}/{faulty.sum()}, accused {accused[~faulty].sum()}/{(~faulty).sum()}, "
        f"ROC area {roc_auc_score(faulty, probability):.3f}"
    )


def valve_model(taught: pd.DataFrame, held: pd.DataFrame, real: pd.DataFrame, units: int) -> Model:
    simulated, tested = fit_valve(taught, units), real[real.measured.isna()].dropna(subset="fitted")
    model = with_own_cycle(simulated, tested, held)
    by_plant = [
        pd.Series(log_odds(with_own_cycle(simulated, tested.drop(own.index), held), own), own.index)
        for _, own in tested.groupby("story")
    ]
    print("With a hidden layer:" if units else "Logistic regression:")
    report("simulated, held out", held, pd.Series(log_odds(model, held), held.index))
    report("real", real, pd.Series(log_odds(model, tested), tested.index))
    report(f"real, leaving out each of {len(by_plant)} plants", real, pd.concat(by_plant))
    return model


def save(models: dict[str, Model]) -> None:
    def text(values: object) -> str:
        plain = values.round(5).tolist() if isinstance(values, np.ndarray) else values
        return json.dumps(plain).replace("], [", "],\n[")

    parts = (
        f'"{question}": {{\n' + ",\n".join(f'"{key}": {text(values)}' for key, values in asdict(one).items()) + "\n}"
        for question, one in models.items()
    )
    Path(model_module.__file__).with_suffix(".json").write_text("{" + ",\n".join(parts) + "}\n", encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", type=int, default=18000)
    parser.add_argument("--real", type=Path, default=REAL_LOOPS)
    parser.add_argument("--cache", type=Path, help="keep the simulated features in this Parquet file")
    options = parser.parse_args()
    real = pd.DataFrame([row_of(case) for case in real_loops(options.real)])
    table = simulated_table(options.cases, options.cache)
    held, taught = table[table.index % HELD_OUT == 0], table[table.index % HELD_OUT > 0]
    valve_model(taught, held, real, units=0)
    valve = valve_model(taught, held, real, UNITS)
    found = table[table.faulty & (log_odds(valve, table) > 0)]
    cycling = table[table.oscillating & table.story.isin(["aggressive_tuning", "external_oscillation"])]
    stiction = fit(found[STICTION], found.story == "stiction", units=3)
    tuning = fit(cycling[TUNING], cycling.story == "aggressive_tuning", units=4)
    save({"valve": valve, "stiction": stiction, "tuning": tuning})


if __name__ == "__main__":
    main()
