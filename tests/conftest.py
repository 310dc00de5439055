import json
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from loopwatch.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


def pytest_collection_modifyitems(items):
    """The longest files go first, so that the workers finish together."""
    slow = ("test_install.py", "dashboards", "jobs")
    items.sort(key=lambda item: next((k for k, name in enumerate(slow) if name in item.path.parts[-3:]), len(slow)))


@pytest.fixture(scope="session")
def shared():
    """The folder of published records, which lies beside the checkout and is no part of it."""
    folder = ROOT.parent / "shared"
    if not (folder / "real").is_dir():
        pytest.skip("the published records are not in ../shared")
    return folder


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
    """Runs the `loopwatch` program in `tmp_path`, in the test's own process."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "140")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["loopwatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Run(stop.value.code, *capsys.readouterr())

    return run
