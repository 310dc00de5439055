"""Loops' tuning as a report in the terminal."""

from collections.abc import Sequence
from dataclasses import replace

from ..report.tuning import prediction_table, rules_table, settings_table
from ..report.tuning_words import evidence, next_test, summary
from ..tuning.advise import LoopTuning
from .terminal import tables, terminal, text

_MOST_IN_FULL = 3  # loops; of more, only the advice is shown


def print_tunings(loops: Sequence[LoopTuning]) -> None:
    console, in_full = terminal(), len(loops) <= _MOST_IN_FULL
    for one in loops:
        console.print(text(one.basis.loop.name, "bold"), text(summary(one)))
        for line in evidence(one) if in_full else next_test(one):
            console.print(text(f"  {line}", "dim"))
        if in_full and one.suggested:
            settings = settings_table(one.basis, one.options)
            for table in (settings, prediction_table(one.basis, one.options), rules_table(one)):
                console.print("", *tables(replace(table, numbers=range(1, len(table.header))), console.width))
            console.print(text(settings.about), end="\n\n")
    if not in_full:
        console.print(text("For a loop's model, margins and other rules, add --loop NAME or --html FILE."))
