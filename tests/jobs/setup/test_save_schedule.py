import codecs
import os
import re
from datetime import date

import pytest

from loopwatch.core.errors import InputError
from loopwatch.jobs.setup.forms import plan_of, save_plan
from loopwatch.site.edit import ChangedMeanwhileError
from loopwatch.site.load import load_site

TEXT = """# Nordanlæg
[mail]
to = [
    "ann@example.com",  # the lead
    "bob@example.com",  # on leave
]
"""


KEYS = {"at": "schedule.at", "turnaround": "schedule.turnaround", "feed": "mail.areas.feed"}


def replace(plan, **changes):
    return plan | {KEYS.get(key, f"mail.{key}"): value for key, value in changes.items()}


def save(path, **changes):
    shown = plan_of(load_site(path))
    return save_plan(path, replace(shown, **changes), shown=shown)


@pytest.mark.parametrize(
    ("mark", "encoding"), [(b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le")]
)
def test_comments_encoding_and_line_ends_are_kept(tmp_path, mark, encoding):
    path = tmp_path / "site.toml"
    path.write_bytes(mark + TEXT.replace("\n", "\r\n").encode(encoding))
    assert save(path, to=["ann@example.com", "cy@example.com"], turnaround="2027-05-01")
    assert path.read_bytes().startswith(mark + "# Nordanlæg\r\n".encode(encoding))
    assert '"ann@example.com",  # the lead\r\n'.encode(encoding) in path.read_bytes()
    site = load_site(path)
    assert (site.mail.to, site.schedule.turnaround) == (("ann@example.com", "cy@example.com"), date(2027, 5, 1))
    assert save(path, turnaround="")
    assert load_site(path).schedule.turnaround is None


def test_what_someone_else_changed_meanwhile_stays(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(TEXT, encoding="utf-8")
    shown = plan_of(load_site(path))
    assert not save_plan(path, shown, shown=shown)
    save(path, weekly="friday")
    save_plan(path, replace(shown, at="03:15"), shown=shown)
    assert plan_of(load_site(path)) == replace(shown, at="03:15", weekly="friday")


@pytest.mark.parametrize(("at", "words"), [("25:00", "Nothing was saved.*not a time of day"), ("", "Give the time")])
def test_an_invalid_plan_leaves_the_file_alone(tmp_path, at, words):
    path = tmp_path / "site.toml"
    path.write_text(TEXT, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        save(path, at=at)
    assert path.read_text("utf-8") == TEXT


def test_a_colleagues_change_of_the_same_key_is_not_overwritten(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(TEXT + '[mail.areas]\nfeed = ["cy@example.com"]\n[areas.feed]\n', encoding="utf-8")
    shown = plan_of(load_site(path))
    save(path, to=["di@example.com"], feed=[])
    theirs = path.read_bytes()
    with pytest.raises(ChangedMeanwhileError) as raised:
        save_plan(path, replace(shown, to=["ann@example.com"], feed=["ed@example.com"]), shown=shown)
    assert raised.value.theirs == {"mail.to": ["di@example.com"], "mail.areas.feed": []}
    assert path.read_bytes() == theirs
    assert save_plan(path, replace(shown, to=["di@example.com"]), shown=shown)  # the same change is no conflict


@pytest.mark.parametrize("to", [[], ["bob@example.com"], ["new@example.com", "ann@example.com"]])
def test_no_comment_is_lost_with_a_value(tmp_path, to):
    text = """[site]
name = "Plant #1 '''"  # 1
[schedule]
# 2
turnaround = 2027-05-01  # 3
at = "05:00"  # 4
[mail]
to = [  # 5
    # 6
    "ann@example.com",  # 7
    # 8
    "bob@example.com",  # 7
    # 9
]  # 10"""
    path = tmp_path / "site.toml"
    path.write_text(text, encoding="utf-8")
    save(path, to=to, turnaround="", at="04:00")
    assert re.findall(r"# (\d+)$", path.read_text("utf-8"), re.MULTILINE) == [*"123456787", "9", "10"]
    site = load_site(path)
    assert (sorted(site.mail.to), site.schedule.turnaround) == (sorted(to), None)


def test_a_file_that_cannot_be_given_back_to_its_owner_is_changed_in_place(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    path = tmp_path / "site.toml"
    path.write_text(TEXT, encoding="utf-8")
    before = path.stat()
    monkeypatch.setattr(os, "chown", refuse, raising=False)
    save(path, to=[])
    assert os.path.samestat(before, path.stat())
    assert (load_site(path).mail.to, [*tmp_path.iterdir()]) == ((), [path])
