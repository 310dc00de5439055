"""Unstable and integrating modes, with the pole vectors that say which loop should hold each."""

import math
from collections.abc import Mapping

from dash import html

from loopwatch.structure.results import Mode

from ... import words
from ...parts import Part, bar, box, bullets, card, empty, notice, quiet, table
from .question import Question


def modes_panel(question: Question) -> Part:
    group = question.group
    if not group.modes:
        return empty("No unstable or integrating mode was found", "So there is none to choose a stabilizing loop for.")
    steps = [f"{loop.output} with {loop.input}" for loop in group.stabilizing_loops] if len(group.modes) > 1 else []
    return [
        notice(f"Never leave in manual: {', '.join(group.never_manual)}.", alarm=True) if group.never_manual else None,
        *map(_mode, group.modes),
        card("Close the loops in this order", html.P(", then ".join(steps) + ".")) if steps else None,
    ]


def _mode(mode: Mode) -> Part:
    pole = words.number(mode.pole.real) + (f" ± {words.number(abs(mode.pole.imag))}j" if mode.pole.imag else "")
    held = f"Stabilize it by measuring {mode.output} and moving {mode.input}."
    return card(
        _behaviour(mode.pole),
        html.P(
            held if mode.output and mode.input else "No measurement shows it, or no input moves it.", className="lead"
        ),
        bullets(mode.warnings) if mode.warnings else None,
        box(
            "two top vectors",
            _vector("Output pole vector, per measurement error", mode.output_vector, mode.output),
            _vector("Input pole vector, per input range", mode.input_vector, mode.input),
        ),
        aside=quiet(f"Pole at {pole} per second"),
    )


def _behaviour(pole: complex) -> str:
    if pole == 0:
        return "A mode that integrates"
    growth = f"doubles in {words.duration(math.log(2) / pole.real)}" if pole.real > 0 else "never settles"
    return f"A mode that {growth}" + (
        f", with a period of {words.duration(math.tau / abs(pole.imag))}" if pole.imag else ""
    )


def _vector(title: str, sizes: Mapping[str, float], chosen: str | None) -> Part:
    largest = max(sizes.values(), default=0.0) or 1.0
    rows = [
        (html.B(name) if name == chosen else name, bar(size / largest, strong=name == chosen), words.number(size))
        for name, size in sorted(sizes.items(), key=lambda entry: -entry[1])
    ]
    return box("", html.H3(title), table((), rows, numbers={2}))
