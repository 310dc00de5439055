"""What is known of a loop's purpose and its controller, from the site file or its own data."""

from collections.abc import Iterator

from ...core.durations import format_duration
from ...core.runs import runs
from ...core.text import format_number
from ...site.loops import Loop
from ..facts import Fact, TraitFact
from .checked import CheckedLoop
from .data import NOTED_SHARE


def declared_traits(loop: Loop) -> Iterator[TraitFact]:
    """What the site file says of how the loop is wired."""
    if loop.master:
        fact = Fact("declared_master", master=loop.master, others=loop.other_masters)
        yield TraitFact("master", loop.master, "site", fact, (loop.master,))
    if loop.final_element != "valve":
        yield TraitFact("final_element", loop.final_element, "site", Fact(f"sets_{loop.final_element}"))
    if loop.never_manual:
        yield TraitFact("never_manual", "true", "site", Fact("never_manual"))


def own_traits(checked: CheckedLoop) -> Iterator[TraitFact]:
    """What the loop's own data shows, or the site file says in its place."""
    loop, checks, scale = checked.loop, checked.checks, checked.checks.op_scale

    def trait(key: str, value: str, fact: Fact) -> TraitFact:
        return TraitFact(key, value, "data" if getattr(loop, key) is None else "site", fact)

    if role := loop.role or ("protective" if checks.protective else None):
        yield trait("role", role, Fact(f"role_{role}"))
    elif checks.shutdown.mean() >= NOTED_SHARE and loop.running is None:
        stops = Fact("stops", count=len(runs(checks.shutdown)), time_s=checks.shutdown.sum() * checked.interval_s)
        yield trait("role", "intermittent", stops)
    if checked.algorithm != "pid":
        yield trait("algorithm", checked.algorithm, Fact(f"algorithm_{checked.algorithm}"))
    if gap := checks.controller_gap:
        yield trait("gap", format_number(gap), Fact("controller_gap", gap=gap))
    if sample_s := loop.sample_time or (checked.interval_s if checked.record.grid != checked.logged else None):
        yield trait("sample_time", format_duration(sample_s), Fact("sample_time", time_s=sample_s))
    if scale.origin != "usual":
        code = f"op_span_{scale.origin}" if scale.origin in ("guessed", "centred") else "op_span"
        ends = f"{scale.low:g} to {scale.high:g}" if scale.known else "unknown"
        yield trait("op_span", ends, Fact(code, low=scale.low, high=scale.high))
