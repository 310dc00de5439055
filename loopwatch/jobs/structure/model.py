"""Check the control structure of a model in a file."""

from pathlib import Path

from ...structure.checks import run_checks
from ...structure.model_file import read_model
from ...structure.results import GroupResult


def check_model_file(path: Path) -> GroupResult:
    return run_checks(read_model(path))
