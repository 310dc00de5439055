"""The manual as a site: it builds with no broken link, holds every place that the dashboard links to, and is served."""

import re
import subprocess
import sys

import pytest
from loopwatch_dashboards.web import files
from playwright.sync_api import expect

import loopwatch
from loopwatch.diagnosis.results import Verdict
from tests.conftest import ROOT


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    config = ROOT / "dashboards/manual/mkdocs.yml"
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--strict", "-f", config, "-d", folder], check=True)
    return folder


def anchors(page):
    return set(re.findall(r'id="([^"]+)"', page.read_text(encoding="utf-8")))


def test_every_verdict_and_figure_has_its_place(built):
    sources = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "dashboards/pages").rglob("*.py"))
    figures = set(re.findall(r'about="([^"]+)"', sources))
    assert len(figures) > 10 and figures <= anchors(built / "figures.html")
    assert set(Verdict) <= anchors(built / "verdicts.html")


def test_the_api_reference_has_every_public_name(built):
    modules = (loopwatch, loopwatch.methods, loopwatch.structure)
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__ if name != "__version__"}
    assert public - anchors(built / "api.html") == set()


def test_a_verdict_leads_to_its_explanation_and_the_search_works_offline(built, visit, monkeypatch):
    monkeypatch.setattr(files, "MANUAL", built)
    page = visit("/loop/FIC101")
    page.goto(page.base + page.get_by_role("link", name="What this means").get_attribute("href"))
    expect(page.locator("tr:has(:target)")).to_contain_text("The valve sticks")
    search, first = page.get_by_label("Search the manual"), page.locator("#results article").first
    for query, found in (
        ("--redo", "--redo"),
        ("[mail]", "[mail]"),
        ("stiction", "Reading a verdict"),
        ("Error: XY77 has no `keep_trends`, (see: *this*)", "keep_trends"),
        ("zzzz", None),
        ("DMCplus", "Predictive controllers"),
    ):
        search.fill(query)  # as a paste does, with no key pressed
        expect(first if found else page.locator("#results")).to_contain_text(found or "Nothing was found")
    first.get_by_role("link").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Predictive controllers")
