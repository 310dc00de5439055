"""Saving a user's file on Windows, where there is no chown and a scanner may hold the file."""

import os

import pytest

from loopwatch.core import files
from loopwatch.core.errors import LoopwatchError


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "chown", raising=False)
    (tmp_path / "site.toml").write_bytes(b"old")
    return tmp_path / "site.toml"


def held(monkeypatch, times):
    refusals, replace = iter(range(times)), os.replace

    def refusing(*paths):
        if next(refusals, None) is not None:
            raise PermissionError(13, "The process cannot access the file")
        replace(*paths)

    monkeypatch.setattr(os, "replace", refusing)


@pytest.mark.parametrize("save", [files.save_users_file, files.replace_file])
def test_a_file_is_replaced_in_one_step_once_a_scanner_lets_go(path, monkeypatch, save):
    before = path.stat()
    held(monkeypatch, 2)
    save(path, b"new")
    assert (path.read_bytes(), os.path.samestat(before, path.stat())) == (b"new", False)


def test_a_file_that_stays_held_is_left_as_it_was(path, monkeypatch):
    monkeypatch.setattr(files, "_HELD_S", 0.15)
    held(monkeypatch, 1000)
    with pytest.raises(LoopwatchError, match="cannot access the file"):
        files.save_users_file(path, b"new")
    assert [(one, one.read_bytes()) for one in path.parent.iterdir()] == [(path, b"old")]
