"""The `loopwatch` program, run in the test's own process."""

import json
import sys
from dataclasses import dataclass

import pytest

from loopwatch.cli import main


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def loops(self):
        """The loops of a strict JSON document, by name."""
        assert self.code == 0, self.err
        return {loop["name"]: loop for loop in json.loads(self.out, parse_constant=pytest.fail)["loops"]}


@pytest.fixture
def program(tmp_path, monkeypatch, capsys):
    """Runs it in `tmp_path`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "140")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["loopwatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Run(stop.value.code, *capsys.readouterr())

    return run
