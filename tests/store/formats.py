"""The stores that released versions wrote, kept in `released/` with what they answered at the time.

When the format changes, add the new one with `python -m tests.store.formats`. Never remake a released one.
"""

import gzip
import json
import shutil
import sqlite3
import sys
import tempfile
import zlib
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pandas as pd
import tomlkit

from loopwatch.core.jsonable import jsonable
from loopwatch.findings.marks import MarkKind
from loopwatch.simulate.write import write_demo_plant
from loopwatch.site.load import load_site
from loopwatch.store.facts import read_fact, write_fact
from loopwatch.store.schema import FORMAT
from loopwatch.store.store import Store
from tests.store.nights import day, standing
from tests.support.small_plant import run

FOLDER = Path(__file__).with_name("released")
_LOOPS = ("FIC101", "PIC104", "FIC304", "TIC501", "TIC502")
_NIGHTS = 3


def answers(store):
    """All that the store's readers can ask, as plain JSON."""
    days, names = [night.day for night in store.nights()], sorted(store.loops())
    of_night = (store.night, store.areas, store.work_list, store.changes, store.oscillation_groups, store.group_results)
    of_night += (store.applications, store.data_note)
    of_loop = (store.names, store.history, store.loop_changes, store.repairs, store.marks)
    of_both = (store.result, store.finding)
    found = {f"{ask.__name__} {one}": ask(one) for ask in of_night for one in days}
    found |= {f"{ask.__name__} {name}": ask(name) for ask in of_loop for name in names}
    found |= {f"{ask.__name__} {name} {one}": ask(name, one) for ask in of_both for name in names for one in days}
    found |= {f"standing {name} {one}": standing(store, name, one) for name in names for one in days}
    found |= {f"loop {name}": store.loop(name).model_dump(mode="json") for name in names}
    for group in store.group_results():
        found[f"gains {group.name}"] = [store.gain_history(group.name)]
    trends = store.trends()
    for tag, one in trends.read([tag.name for tag in trends.tags()], trends.window).items():
        digest = zlib.crc32(one.times_ns.astype("<i8").tobytes() + one.values.astype("<f8").tobytes())
        found[f"trend {tag}"] = replace(one, times_ns=one.times_ns[:3], values=one.values[:3]), digest
    letters = store.outbox.recent()
    found |= {"runs": store.runs.recent(), "outbox": [(one, store.outbox.message(one)) for one in letters]}
    return jsonable(found)


def recorded_answers(folder):
    return json.loads(gzip.decompress((folder / "answers.json.gz").read_bytes()))


def _small_demo(folder):
    """Five of the demo's loops and one of its groups, logged every 30 s or slower."""
    site_file = write_demo_plant(folder, last_day=day(_NIGHTS - 1), days=_NIGHTS)
    settings = tomlkit.parse(site_file.read_text(encoding="utf-8")).unwrap()
    settings["loops"] = {name: settings["loops"][name] for name in _LOOPS}
    settings["loops"]["FIC101"]["aliases"] = ["FC101"]
    settings["areas"] = {loop["area"]: settings["areas"][loop["area"]] for loop in settings["loops"].values()}
    settings |= {"groups": {"splitter": settings["groups"]["splitter"]}, "store": {"keep_trends": "2d"}}
    settings = {key: table for key, table in settings.items() if key not in ("mpc", "inventories")}
    site_file.write_text(tomlkit.dumps(settings), encoding="utf-8")
    wanted = "|".join(("time", *_LOOPS, *settings["groups"]["splitter"].get("disturbances", ())))
    for path in (folder / "exports").iterdir():
        frame = pd.read_parquet(path).filter(regex=f"^({wanted})")
        path.unlink()
        if len(frame.columns) > 1:
            frame[frame["time"].dt.second % 30 == 0].to_parquet(path, index=False)
    return load_site(site_file)


def _make(site):
    run(site, 1, first=day(0))
    with Store(site) as store:
        for kind in MarkKind:
            when = {MarkKind.SNOOZE: day(30), MarkKind.FIXED: day(1), MarkKind.UNDO_FIXED: day(1)}.get(kind)
            store.mark("PIC104", kind, f"Said on {kind.value}: Ø", day=when, author="test")
        store.mark("FIC101", MarkKind.SNOOZE, "Until the turnaround.")
        store.mark("splitter (pairing)", MarkKind.DUE, day=day(60))
        for topic in ("night", "week"):
            store.outbox.queue(day(1), topic, subject=topic, recipients=["a@example.com"], message=b"Subject: A\r\n")
        store.outbox.sent(store.outbox.waiting()[0])
        store.outbox.postpone(store.outbox.waiting()[0], "The server was down.", ["a@example.com"])
    run(site, _NIGHTS - 1)


def main():
    target = FOLDER / FORMAT
    if target.exists():
        sys.exit(f"There is a store of format {FORMAT} already.")
    with tempfile.TemporaryDirectory() as scratch:
        site = _small_demo(Path(scratch))
        _make(site)
        with Store(site) as store:
            known = read_fact(store.database, "site") | {"file": "/srv/loopwatch/site.toml"}  # not the scratch folder
            write_fact(store.database, "site", known)
            shutil.copytree(store.trend_root, target / "store" / "trends")
            recorded = json.dumps(answers(store)).encode("ascii")
            with closing(sqlite3.connect(store.database.name)) as live:
                live.execute("VACUUM INTO ?", [str(target / "store" / "results.sqlite")])
        shutil.copy(site.file, target)
    (target / "answers.json.gz").write_bytes(gzip.compress(recorded, mtime=0))


if __name__ == "__main__":
    main()
