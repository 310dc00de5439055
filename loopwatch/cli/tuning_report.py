"""Loops' tuning as a report in the terminal."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from ..report.tuning import prediction_table, rules_table, settings_table
from ..report.tuning_words import evidence, next_test, summary
from ..tuning.advise import LoopTuning
from .assess_table import WIDEST, text

_MOST_IN_FULL = 3  # loops; of more, only the advice is shown


def print_tunings(loops: Sequence[LoopTuning]) -> None:
    console, in_full = Console(width=min(Console().width, WIDEST)), len(loops) <= _MOST_IN_FULL
    for one in loops:
        console.print(text(one.basis.name, "bold"), text(summary(one)))
        for line in evidence(one) if in_full else next_test(one):
            console.print(text(f"  {line}", "dim"))
        if in_full and one.suggested:
            settings = settings_table(one.basis, one.options)
            for table in (settings, prediction_table(one.basis, one.options), rules_table(one)):
                shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
                for place, title in enumerate(table.header):
                    shown.add_column(text(title), justify="right" if place else "left")
                for row in table.rows:
                    shown.add_row(*map(text, row))
                console.print(shown)
            console.print(text(settings.about), end="\n\n")
    if not in_full:
        console.print(text("For a loop's model, margins and other rules, add --loop NAME or --html FILE."))
