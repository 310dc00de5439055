"""The structure page, on a group of the stored plant that was proposed, tested, re-paired and cleared."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from loopwatch.diagnosis.results import PlantResult
from loopwatch.findings.sightings import structure_sightings
from loopwatch.jobs.night.record import NightResults, write_night
from loopwatch.site.load import load_site
from loopwatch.store.store import Store
from loopwatch.structure.results import Label, StepOutcome, StepReview, Unfit, VarianceBenchmark
from tests.plants.two_loops import ordinary_setpoints, record
from tests.store.nights import day
from tests.structure.advice.test_pairing_from_data import NEGATIVE
from tests.structure.advice.test_structure_advice import CROSSED, ROLES, UNIT, advise
from tests.support.browser import settle
from tests.support.clicks import follow, open_tab, press
from tests.support.groups import check, estimate

LOOPS = ("FIC101", "TIC103")
NAME = "FIC101 + TIC103"
PAGE = "/structure?group=FIC101+%2B+TIC103"
FLOWSHEET = """
[inventories.drums]
throughput = "feed"
vessels = { first = "FIC106", second = [] }
streams.feed = { to = "first" }
streams.across = { from = "first", to = "second", loop = "FIC106" }
streams.product = { from = "second" }
"""


def store_nights(site_file, results):
    """The last nights get these results of the group, which no earlier night has."""
    with Store(load_site(site_file)) as store:
        for number, result in enumerate(results, 9 - len(results)):
            group, old, loops = replace(result, name=NAME), store.night(day(number)), store.loops(day(number))
            night = NightResults(
                day=old.day,
                version=old.version,
                plant=PlantResult(tuple(store.result(name, old.day) for name in loops)),
                loops=loops,
                groups=[*store.group_results(old.day), group],
                sightings=list(structure_sightings(group, {}, store.site)),
                trends=old.trends and store.trend_root / old.trends,
            )
            write_night(store, night)


def test_a_test_of_the_controlled_variables_is_shown_printed_and_judged(site_file, visit):
    spread = np.array([0.02, 0.02, 0.6, 0.6, 0.6])[:, None, None]
    group = advise(estimate(UNIT, spread), LOOPS, **ROLES)
    assert (group.pairing.advice, group.controlled_variables.advice) == ("keep", "unknown")
    review = StepReview(loop="FIC101", steps=2, size=1, held_s=60, outcome=StepOutcome.TOO_SHORT, text="Held 60 s.")
    labels = {"TI3": Label(description="Tray 8", unit="°C")}
    store_nights(site_file, [replace(group, step_reviews=(review,), unfit={"FIC106": Unfit.MANUAL}, labels=labels)])
    page = visit(PAGE)
    expect(page.locator("#step-tests")).to_contain_text("would settle the controlled variables")
    expect(page.locator("#step-tests")).to_contain_text("Do not step FIC106: it is in manual")
    expect(page.locator("#step-reviews")).to_contain_text("Too short")
    expect(open_tab(page, "Controlled variables", "variables")).to_contain_text("never the larger of the two")
    expect(open_tab(page, "Signals", "signals").get_by_role("row", name="TI3")).to_contain_text("Tray 8°C")
    sheet = page.get_by_role("link", name="Sheet for the control room").get_attribute("href")
    assert "Step test: TIC103" in page.request.get(page.base + sheet).text()
    follow(page, "The night before")
    expect(page.get_by_text(f"That night has no group named '{NAME}'")).to_be_visible()
    follow(page, "The night after")
    expect(page.locator("#step-tests")).to_be_visible()


def test_a_re_pairing_closes_with_a_before_and_after_and_the_group_is_adopted(site_file, visit):
    crossed, mended = (advise(estimate(gain, 0.03), LOOPS) for gain in (CROSSED, np.fliplr(CROSSED)))
    benchmark = VarianceBenchmark(index=0.4, by_output={"FIC101.PV": 0.3, "TIC103.PV": 0.5}, delay_samples=2)
    store_nights(site_file, [crossed] * 2 + [replace(mended, variance_benchmark=benchmark)] * 3)
    tuning = visit(f"/loop/FIC101?tab=tuning&night={day(5)}").locator("#panel-tuning")
    expect(tuning.get_by_role("alert").first).to_contain_text("Look at the pairing first: FIC101 should move TIC103")
    before, page = site_file.read_text("utf-8"), visit(PAGE)
    # The RGA number of two loops is 4 |λ - 1|, and λ went from 0.2 to 0.8.
    expect(page.locator("#before-after-pairing tbody tr").first).to_have_text("The RGA number3.20.8")
    expect(page.locator("#before-after-pairing").get_by_role("row", name="TIC103")).to_contain_text("1.5 t/h")
    together = open_tab(page, "In manual, and variance", "together")
    expect(together.locator("#integrity .badge")).to_have_text(["Not upset"] * 2)
    expect(together).to_contain_text("could remove more than 60%")
    press(page, "Adopt this group")
    expect(page.get_by_text("Saved to site.toml.")).to_be_visible()
    settle(page)
    expect(page.get_by_text("A proposed group")).to_have_count(0)
    assert load_site(site_file).groups[NAME].loops == LOOPS
    assert site_file.read_text("utf-8").startswith(before)


@pytest.mark.parametrize(
    ("known", "title"), [(True, "No unstable or integrating mode"), (False, "could not have shown")]
)
def test_no_mode_is_an_all_clear_only_where_one_could_have_shown(site_file, visit, known, title):
    store_nights(site_file, [advise(estimate(CROSSED, 0.03, known=known), LOOPS)])
    expect(visit(f"{PAGE}&tab=modes").locator("#panel-modes h2")).to_contain_text(title)


def test_a_loop_that_must_stay_in_automatic_heads_the_page_and_its_own(site_file, visit):
    group = advise(estimate(CROSSED, 0.03), LOOPS)
    store_nights(site_file, [replace(group, integrating=("TIC103.PV",), never_manual=("TIC103.PV",))])
    page = visit("/structure?group=column")  # another group's page has them too
    expect(page.locator(".with-list > :last-child > :first-child h2")).to_have_text(
        "These loops must stay in automatic"
    )
    page.locator("#never-manual").get_by_role("link", name="TIC103.PV").click()
    expect(page.get_by_role("alert").filter(has_text="Keep this loop in automatic")).to_be_visible()


def test_a_flowsheet_in_the_site_file_is_checked_at_once(site_file, visit):
    site_file.write_text(site_file.read_text("utf-8") + FLOWSHEET, "utf-8")
    page = visit("/structure?group=drums")
    expect(page.locator("#inventory .badge")).to_have_text(["Inconsistent inventories", "Held", "Not held"])
    expect(page.locator("#inventory")).to_contain_text("Hold second with the stream product.")


def test_a_change_found_without_gains_shows_its_bounds_and_prints_its_sheet(site_file, visit):
    frame = record(*NEGATIVE, ordinary_setpoints(0, size=1.5), loops=LOOPS)
    group = check(frame, {"loops": LOOPS}, loops={"FIC101": {"system": "deltav", "span": [0, 100]}})
    store_nights(site_file, [replace(group, rga_high=group.rga_high * [[1, np.nan], [np.nan, 1]])])
    page = visit(PAGE)
    expect(page.locator("#new-pairs")).to_contain_text("DeltaV: GAIN")
    expect(page.locator("#rga td:has-text('Suggested')").first).to_contain_text("at least 1.")
    sheet = page.get_by_role("link", name="Change sheet").get_attribute("href")
    assert f"Change of pairing: {NAME}" in page.request.get(page.base + sheet).text()
