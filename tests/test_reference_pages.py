"""The manual's reference pages name every key, option and limit that the code has."""

import dataclasses
import inspect
import re
from typing import get_args, get_type_hints

import pytest

import loopwatch
from loopwatch.api.reading import ReadOptions
from loopwatch.conditioning.resample import MAX_SAMPLES
from loopwatch.diagnosis.results import PlantResult
from loopwatch.historian.files import options
from loopwatch.site.load import load_site
from loopwatch.site.loops import LoopSettings, Running
from loopwatch.site.models import SiteSettings
from loopwatch.site.pid import PidSettings, SystemSettings
from tests.conftest import ROOT


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def missing(words, name):
    return sorted(word for word in words if f"`{word}`" not in page(name))


def json_keys(kind):
    inner = get_type_hints(kind) if dataclasses.is_dataclass(kind) else {}
    return {*inner, *(key for part in (*inner.values(), *get_args(kind)) for key in json_keys(part))}


def test_every_json_key_verdict_and_argument():
    keys = json_keys(PlantResult)
    assert {"fault_probability", "variance_share"} <= keys
    arguments = {*inspect.signature(loopwatch.assess).parameters, *ReadOptions.__annotations__} - {"options"}
    assert missing(keys | arguments, "python.md") == []


@pytest.mark.parametrize("table", [SiteSettings, LoopSettings, PidSettings, SystemSettings, Running])
def test_every_site_key(table):
    assert missing(table.model_fields, "site-file.md") == []


def test_the_site_files_examples_load(tmp_path):
    site, listed = (re.search(rf"```{kind}\n(.*?)```", page("site-file.md"), re.DOTALL)[1] for kind in ("toml", "csv"))
    (tmp_path / "site.toml").write_text(site.replace("[site]", '[site]\nloop_list = "loops.csv"'), encoding="utf-8")
    (tmp_path / "loops.csv").write_text(listed, encoding="utf-8")
    loop = load_site(tmp_path / "site.toml").loops["FIC101"]
    assert (loop.normal_mode, loop.disturbances) == ("cascade", ("PI110", "TI111"))


def test_the_limits():
    stated = re.findall(r"\| (\d[\d,]*\d|\d)( \w+)?", page("files.md").partition("## Limits")[2])
    scale = {"": 1, " million": 10**6, " MB": 1 << 20, " GB": 1 << 30}
    limits = {value for name, value in vars(options).items() if name.startswith("MAX_")} | {MAX_SAMPLES}
    assert limits <= {int(number.replace(",", "")) * scale[unit] for number, unit in stated}
