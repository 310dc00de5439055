import inspect
import re
import tomllib
import warnings
from datetime import date
from pathlib import Path

import tomlkit
from hypothesis import given, settings
from hypothesis import strategies as st

from loopwatch import InputError
from loopwatch.core.jsonable import to_json
from loopwatch.structure import check_structure
from loopwatch.structure.checks import run_checks
from loopwatch.structure.model import parse_model

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
MODEL_KEYS = ["gain", *sorted(set(inspect.signature(check_structure).parameters) - {"plant", "juu", "jud"})]

SCALARS = st.sampled_from(
    [0, 1, -2.5, 1e300, 10**18, float("nan"), float("inf"), True, date(2026, 3, 2), "", "feed", "level", "T_low", "h"]
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["feed", "level", "T_low"]), inner),
    max_leaves=5,
)


@settings(max_examples=150)
@given(st.sampled_from(["column", "reactor"]), st.sampled_from(MODEL_KEYS), st.none() | VALUES)
def test_any_value_under_any_key_is_answered_or_refused_in_words(example, key, value):
    model = tomllib.loads((EXAMPLES / f"{example}.toml").read_text(encoding="utf-8"))["model"] | {key: value}
    text = tomlkit.dumps({"model": {name: item for name, item in model.items() if item is not None}})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            answer = to_json(run_checks(parse_model(text)))
        except InputError as refusal:
            assert re.search(r"`\w+|at least one input", str(refusal))
            assert "[model]` cannot have" not in str(refusal)  # the file takes every keyword
        else:
            assert not re.search(r"\b(nan|inf)\b", answer)
