"""`loopwatch backup` and `loopwatch restore`.

A backup is a zip file: the results as one SQLite file, whichever database they came from, with the trends, the
reports, and the site file with the files that it names.
"""

import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from ..core.errors import InputError, LoopwatchError
from ..core.files import drafting
from ..runtime.lock import run_lock
from ..site.models import Site
from ..site.operations import StoreSettings
from ..store.database import SQLITE_FILE, DamagedStoreError, Database
from ..store.facts import Origin, adopt_site, origin
from ..store.notes import all_marks, copies_of_notes, merge_marks, read_notes
from ..store.opening import has_had_nights, stored_format
from ..store.store import Store
from ..store.trend_files import night_folders
from .night.record import refresh_findings

_LOCK_WAIT_S = 5.0
_KEPT_FILE = re.compile(r"(trends/[\d-]{10}\.[0-9a-f]{8}|reports)/\w[\w.-]*", re.ASCII)


@dataclass(frozen=True, slots=True)
class Restored:
    latest: date | None  # night
    marks: int  # that the store now has
    added: int  # of them, to those of the backup's own results
    replaced: Path | None = None  # where the results that were there before now lie


def back_up(site: Site, out: Path | None = None, *, trends: bool = True) -> Path:
    """Write a backup, and return where. It is safe during a run, and changes nothing in the store."""
    if out is None or out.is_dir():
        out = (out or Path()) / f"loopwatch-backup-{_now()}.zip"
    if out.suffix.lower() != ".zip" or not out.parent.is_dir():
        raise InputError(f"--out: {out} must end in .zip and lie in a folder that exists, or be a folder.")
    folder = site.resolve(site.store.path)
    with closing(Database(site)) as database:
        if stored_format(database, site) is None:
            raise InputError(f"There is nothing to back up yet. Start with: loopwatch run --site {site.file}")
        with _explained(out), tempfile.TemporaryDirectory(dir=out.parent) as scratch, drafting(out) as draft:
            database.copy_to(Path(scratch, SQLITE_FILE))
            if not _is_sound(site, Path(scratch)):
                raise LoopwatchError(f"The store at {database.name} is damaged, so no backup was made. Restore one.")
            with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
                archive.write(Path(scratch, SQLITE_FILE), SQLITE_FILE)
                for name, path in _site_files(site).items():
                    archive.write(path, f"site/{name}")
                for path in sorted([*folder.glob("reports/*"), *(folder.glob("trends/*/*") if trends else ())]):
                    if _KEPT_FILE.fullmatch(name := path.relative_to(folder).as_posix()):
                        with suppress(FileNotFoundError):  # a run has just swept it away
                            archive.write(path, name, zipfile.ZIP_STORED if path.suffix == ".parquet" else None)
    return out


def _site_files(site: Site) -> dict[str, Path]:
    """By its name in the backup, which is its place beside the site file wherever it has one. No key is among them."""
    named = [site.site.loop_list, *(one.model for table in (site.groups, site.mpc) for one in table.values())]
    home, found = site.resolve(".").resolve(), dict[str, Path]()
    for path in filter(None, (site.file, *(site.resolve(name) for name in named if name))):
        if (whole := Path(os.path.abspath(path))).is_file():  # noqa: PTH100 (a link keeps the name that the site uses)
            inside = whole.is_relative_to(home)
            found[(whole.relative_to(home) if inside else Path("elsewhere", *whole.parts[1:])).as_posix()] = whole
    return found


def restore(site: Site, backup: Path, *, notes_only: bool = False) -> Restored:
    """Put back a backup, a copy of the results alone (.sqlite), or a copy of the notes (.json).

    Nothing is lost by it: the results that were there are kept in the store's `backups`, and marks made since the
    backup stay. With `notes_only`, and for a copy of the notes, only marks are added to the store as it is.
    """
    if not backup.is_file():
        raise InputError(f"{backup}: there is no such file. Name one that `loopwatch backup` wrote.")
    folder = site.resolve(site.store.path)
    with _explained(folder), ExitStack() as stack:
        if backup.suffix.lower() == ".json":
            notes_only, (theirs, marks) = True, read_notes(backup)
            if theirs.name not in (None, site.site.name) and backup.resolve().parent.parent != folder.resolve():
                raise InputError(f"{backup} holds the notes of another site, {theirs.name!r}. Nothing was changed.")
        else:
            folder.mkdir(parents=True, exist_ok=True)
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=folder, prefix=".restore-")))
            copy = stack.enter_context(_unpacked(site, backup, scratch, files=not notes_only))
            _require_same_site(site, copy, backup)
            marks = all_marks(copy)
        replaced = _set_damaged_aside(site, folder)
        store = stack.enter_context(Store(site, restoring=True))
        stack.enter_context(run_lock(store, wait_s=_LOCK_WAIT_S))
        if not notes_only and store.night():
            store.database.copy_to(replaced := store.backup_root / f"before-restore-{_now()}.sqlite")
        added = merge_marks(store.database, marks) if notes_only else _put_back(store, copy, scratch)
        refresh_findings(store)
        adopt_site(store.database, site)
        night = store.night()
        return Restored(night.day if night else None, len(all_marks(store.database)), added, replaced)


def _require_same_site(site: Site, copy: Database, backup: Path) -> None:
    """A backup that shares a past with the store is this site's, if that was only renamed or only moved. Any other
    must bear the site's name; and to replace anything, it must be of this very site file and its loops."""
    theirs, folder = origin(copy), site.resolve(site.store.path)
    ours = Origin(traces={path.name for _, path in night_folders(folder / "trends")})
    with closing(Database(site)) as database, suppress(LoopwatchError):  # it may be lost or damaged
        if stored_format(database, site):
            ours = origin(database, ours.traces)
    same_name, same_file = theirs.name in (None, site.site.name), theirs.file in (None, str(site.file))
    if theirs.traces & ours.traces and (same_name or same_file):
        return
    if not same_name:
        remedy = f"If it is this site under a former name, set [site] name to {theirs.name!r} for the restore."
    elif (ours.loops or has_had_nights(folder)) and (
        not same_file or 2 * len(ours.loops & theirs.loops) < len(ours.loops)
    ):
        remedy = "It shares no night with this store. To put it in this site's place, name a new [store] path."
    else:
        return
    whose = f", {theirs.name!r} of {theirs.file}" if theirs.name else ""
    raise InputError(f"{backup} is a backup of another site{whose}. Nothing was changed. {remedy}")


def _put_back(store: Store, copy: Database, scratch: Path) -> int:
    """Returns how many later marks were added to those of `copy`."""
    later = all_marks(store.database)
    for path in copies_of_notes(store.backup_root):
        with suppress(InputError):
            later += read_notes(path)[1]
    added = merge_marks(copy, later)
    for path in (*scratch.glob("trends/*"), *scratch.glob("reports/*")):
        target = store.folder / path.relative_to(scratch)
        target.parent.mkdir(exist_ok=True)
        if target.is_dir():  # it may be damaged, and else it is the same
            shutil.rmtree(target)
        path.replace(target)
    store.database.take_rows_of(copy)
    for mail in store.outbox.waiting():
        store.outbox.give_up(mail, "The store was restored, and it may have been sent since the backup.")
    return added


def _set_damaged_aside(site: Site, folder: Path) -> Path | None:
    """Where the store's SQLite file was moved to, if it was damaged."""
    if site.store.url or not (folder / SQLITE_FILE).exists() or _is_sound(site, folder):
        return None
    aside = folder / "backups" / f"damaged-{_now()}.sqlite"
    aside.parent.mkdir(exist_ok=True)
    for ending in ("", "-wal", "-shm"):
        with suppress(FileNotFoundError):
            (folder / f"{SQLITE_FILE}{ending}").replace(f"{aside}{ending}")
    return aside


@contextmanager
def _unpacked(site: Site, backup: Path, scratch: Path, *, files: bool) -> Iterator[Database]:
    """The backup's results in today's format, with its other `files` beside them."""
    problem = InputError(f"{backup} is damaged, or is not a backup of Loopwatch. Nothing was changed; try another.")
    if backup.suffix.lower() == ".zip" or zipfile.is_zipfile(backup):
        try:
            with zipfile.ZipFile(backup) as archive:
                archive.extractall(scratch, [SQLITE_FILE, *filter(_KEPT_FILE.fullmatch, archive.namelist() * files)])
        except (zipfile.BadZipFile, KeyError, zlib.error, EOFError):
            raise problem from None
    else:
        shutil.copyfile(backup, scratch / SQLITE_FILE)
    with _database_in(site, scratch) as copy:
        if not _is_sound(site, scratch) or copy.stored_format() is None:
            raise problem
        copy.migrate()
        yield copy


def _is_sound(site: Site, folder: Path) -> bool:
    """Whether the SQLite file in `folder` passes SQLite's own check."""
    with _database_in(site, folder) as database, suppress(DamagedStoreError):
        return database.is_sound()
    return False


def _database_in(site: Site, folder: Path) -> closing[Database]:
    return closing(Database(site.model_copy(update={"store": StoreSettings(path=str(folder.resolve()))})))


def _now() -> str:
    return f"{datetime.now():%Y-%m-%d-%H%M%S}"


@contextmanager
def _explained(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Check the free disk space and the permissions, and stop the dashboard if it holds the file."
        raise LoopwatchError(f"{error.filename or place}: {error.strerror or error}. {remedy}") from None
