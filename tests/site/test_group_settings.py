import pytest
from pydantic import ValidationError

from loopwatch.site.groups import GroupSettings

LOOPS = {"loops": ["TIC1", "TIC2"]}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"measurements": ["TI3"], "disturbances": ["TI3"]}, "listed twice"),
        ({"errors": {"TIC1.PW": 1}}, "Did you mean TIC1.PV"),
        ({"measurements": ["TI3"], "keep": ["TIC1", "TIC2", "TI3"]}, "more variables than"),
        ({"forbid": [["TIC1.PV", "TIC2.PV"]]}, "not a loop's OP"),
        ({"primary": ["AI3"], "cost": "MONEY"}, "one way only"),
        ({"juu": [[1, 0]]}, "2 by 2"),
        ({"juu": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"juu": [[1, 0], [0, 1]], "disturbances": ["FI3"]}, "2 by 1"),
        ({"loops": [f"TIC{n}" for n in range(13)]}, "at most 12"),
    ],
)
def test_a_group_that_contradicts_itself_is_refused(settings, words):
    with pytest.raises(ValidationError, match=words):
        GroupSettings(**LOOPS | settings)


def test_a_pv_may_be_primary_too_and_is_one_output():
    assert GroupSettings(**LOOPS, primary=["TIC1.PV", "AI3"]).outputs == ("TIC1.PV", "TIC2.PV", "AI3")
