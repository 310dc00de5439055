"""Made-up nights, for tests of the store and the reports that need no assessment."""

from dataclasses import replace
from datetime import date, timedelta

from loopwatch.diagnosis.results import (
    DataSummary,
    HarrisResult,
    LoopResult,
    PlantResult,
    Statistics,
    TuningResult,
    ValveResult,
    Verdict,
)
from loopwatch.findings.life import Track
from loopwatch.findings.ranking import rank_loops
from loopwatch.jobs.night.record import NightResults, write_night
from loopwatch.site.load import load_site
from loopwatch.site.loops import Loop
from loopwatch.store.documents import Document
from loopwatch.store.store import Store
from loopwatch.tuning.results import Settings

FIRST_DAY = date(2026, 3, 2)
LETTERS = {
    ".": Verdict.OK,
    "s": Verdict.STICTION,
    "b": Verdict.BACKLASH,
    "a": Verdict.AGGRESSIVE_TUNING,
    "x": Verdict.EXTERNAL_OSCILLATION,
    "?": Verdict.NOT_ASSESSED,
}


def day(number):
    return FIRST_DAY + timedelta(days=number)


def open_store(folder, text=""):
    (folder / "site.toml").write_text(text, encoding="utf-8")
    return Store(load_site(folder / "site.toml"))


def result(
    letter, name="FIC1", *, band=None, band_from="model", error=0.2, harris=0.6, gain=None, tuning_from="tags", **fields
):
    """A loop's result. A capital letter is a fault with strong evidence, a small one a fault with weak evidence."""
    verdict = LETTERS[letter.lower()]
    made = LoopResult(
        name=name,
        type="flow",
        verdict=verdict,
        confidence=None if letter == "?" else 0.6 if letter.islower() else 0.95,
        summary=f"{verdict.label} in {name}.",
        action=f"See to {name}.",
        data=DataSummary(8640, 10.0, None, 1.0),
        evidence=(f"A fact about {name}.",),
        harris=HarrisResult(harris, harris, harris, 4.0, "site", harris, harris, (1.0, 0.5), 10.0),
        valve=ValveResult(0.9 if verdict.is_valve_fault else 0.05, band, None, band and band_from),
        tuning=TuningResult(Settings(gain, 60.0), tuning_from) if gain else None,
        statistics=Statistics(mean_absolute_error=error),
        severity=0.5 if verdict.is_fault else 0.0,
    )
    return replace(made, **fields)


def write(store, number, *results, version="1.0", settings=None, **fields):
    loops = {one.name: Loop(name=one.name, area=one.area, **(settings or {})) for one in results}
    plant = PlantResult(rank_loops(results))
    write_night(
        store, NightResults(day=day(number), version=version, method=version, plant=plant, loops=loops, **fields)
    )


def play(store, letters, *, start=0, version="1.0"):
    """One night of FIC1 per letter."""
    for number, letter in enumerate(letters, start):
        write(store, number, result(letter), version=version)


def standing(store, loop, night=None):
    """The loop's latest nights against its best period, as they are stored."""
    tracks = store.documents.read(night or store.day_before(), Document.TRACKS, dict[str, Track]) or {}
    return next((tracks[name] for name in store.names(loop) if name in tracks), Track()).standing
