"""Making a site of the files that were tried in the dashboard: a site file, a loop list, and the files themselves."""

import shutil
import tempfile
from collections import Counter
from contextlib import ExitStack
from datetime import date, datetime, timedelta
from functools import partial
from itertools import count
from pathlib import Path

from ...core.durations import NS_PER_S, format_duration
from ...core.errors import InputError
from ...core.files import writing
from ...core.window import Window
from ...historian.files.parse import SUFFIXES
from ...site.discovery import find_loops
from ...site.loop_cells import cell_of
from ...site.loop_list import LoopList, LoopRow, write_rows
from ...site.spreadsheet import Spreadsheet
from ...site.write import create_site
from ..assess.trials import Trial
from ..night.fetch import LEAST_NIGHT_NS, last_night_with_data, newest_event_ns
from .survey import loop_rows

FOLDER = "loopwatch-site"
_EXPORTS, _LOOP_LIST = "exports", "loops.csv"


def first_night(trial: Trial) -> date:
    """The night that a site of these files would do first. Raises InputError, with the cause, if they hold none."""
    exports, _ = trial.outcome()
    newest_before, zone = partial(newest_event_ns, exports.source, exports.layout), exports.site.zone
    yesterday = datetime.now(zone).date() - timedelta(days=1)
    if (newest_ns := newest_before(before_ns=Window.of_days(yesterday, yesterday, zone).end_ns or 0)) is None:
        raise InputError(
            f"No site was made: a night is a day that is over, and these files have no date up to {yesterday}. "
            "Add an export of that day, with its dates."
        )
    if newest_before(before_ns=newest_ns - LEAST_NIGHT_NS + 1) is None:
        least = format_duration(LEAST_NIGHT_NS / NS_PER_S)
        raise InputError(f"No site was made: a night needs more than {least} of one past day. Export a whole day.")
    return last_night_with_data(newest_ns, zone)


def export_name(path: Path) -> str:
    """A name under which a folder of exports does not pass the file over, as hidden or as being of another type."""
    name = f"export {path.name}" if path.name[0] in "~$_" else path.name
    stem, packed = (name[:-3], name[-3:]) if name.lower().endswith(".gz") else (name, "")
    return name if stem.lower().endswith(SUFFIXES) else f"{stem}.txt{packed}"


def make_site(trial: Trial, parent: Path) -> Path:
    """The site file, in a new folder under `parent`. It has the loops as they were confirmed."""
    names = (f"{FOLDER}-{number}" if number > 1 else FOLDER for number in count(1))
    folder = next(parent / name for name in names if not (parent / name).exists())
    with writing(folder):
        folder.mkdir()
        with ExitStack() as unless_whole:
            unless_whole.callback(shutil.rmtree, folder, ignore_errors=True)
            _fill(folder, trial)
            unless_whole.pop_all()
    return folder / "site.toml"


def site_archive(trial: Trial) -> bytes:
    """The same folder as a zip file, for a dashboard that already serves another site."""
    with tempfile.TemporaryDirectory(prefix="loopwatch-") as scratch:
        folder = make_site(trial, Path(scratch)).parent
        return Path(shutil.make_archive(str(folder), "zip", scratch, FOLDER)).read_bytes()


def _fill(folder: Path, trial: Trial) -> None:
    (exports, plant), options = trial.outcome(), trial.options
    uses = Counter(path.name.casefold() for path in trial.files)
    for number, path in enumerate(trial.files, 1):
        home = folder / _EXPORTS / (str(number) if uses[path.name.casefold()] > 1 else "")
        home.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, home / export_name(path))
    tags = exports.source.tags()
    rows = loop_rows(exports, tags, exports.layout.loops.values(), plant)
    unticked = (name for name in find_loops(tags, exports.site).loops if name not in rows)
    rows |= {name: LoopRow({"exclude": cell_of(True)}) for name in unticked}
    write_rows(LoopList(Spreadsheet.new(folder / _LOOP_LIST)), rows)
    site = {"timezone": options.get("timezone"), "loop_list": _LOOP_LIST, "decimal": options.get("decimal")}
    historian = {"path": _EXPORTS, "date_order": options.get("date_order"), "quality": options.get("quality")}
    create_site(folder / "site.toml", site, historian)
