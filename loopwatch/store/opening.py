"""Opening a site's database, unless that would do harm."""

import tempfile
from contextlib import closing
from pathlib import Path

from ..core.errors import InputError, LoopwatchError
from ..site.models import Site
from .database import SQLITE_FILE, Database
from .facts import check_site
from .schema import FORMAT
from .trend_files import night_folders


def store_exists(site: Site) -> bool:
    """False if opening the store would create it. A database server is not asked."""
    folder = site.resolve(site.store.path)
    return site.store.url is not None or (folder / SQLITE_FILE).exists() or has_had_nights(folder)


def stored_format(database: Database, site: Site) -> str | None:
    """None for a new store. Raises, touching nothing, if the results are lost from a store that had nights."""
    folder, file = database.folder, database.folder / SQLITE_FILE
    empty = site.store.url is None and not (file.exists() and file.stat().st_size)  # to ask SQLite would write to it
    found = None if empty else database.stored_format()
    if found is None and has_had_nights(folder):
        raise LoopwatchError(
            f"The results at {database.name} are missing or empty, but {folder} holds the trends or reports of earlier "
            f"nights. Nothing was changed. Put a backup back with: loopwatch restore BACKUP --site {site.file}. With "
            f"no backup, restore the newest copy of the notes in {folder / 'backups'} in the same way, and do the "
            "nights again with --from. To start afresh, name a new [store] path."
        )
    return found


def prepare(database: Database, site: Site, *, restoring: bool) -> None:
    """Create or upgrade it. `restoring` also takes one that is lost or another site's."""
    try:
        if not restoring:
            stored_format(database, site)
        database.folder.mkdir(parents=True, exist_ok=True)
        database.migrate(backups=database.folder / "backups")
    except OSError as error:
        raise _unwritable(error.filename or database.folder, error) from None
    if not restoring:
        check_site(database, site)


def require_up_to_date(database: Database, site: Site) -> None:
    """For a reader, who neither creates nor upgrades it."""
    if site.store.url is None and not Path(database.name).is_file():
        raise InputError(f"There is no {database.name}. `loopwatch run` makes it, with the first night.")
    if (found := database.stored_format()) != FORMAT:
        state = "is empty" if found is None else f"has the older format {found}, and reading changes nothing"
        raise InputError(f"The store at {database.name} {state}. `loopwatch run` brings it up to date.")


def check_store(site: Site) -> str:
    """A sentence on the store if a run could write to it; else a `LoopwatchError` that says why not."""
    with closing(Database(site)) as database:
        nearest = next(path for path in (database.folder, *database.folder.parents) if path.exists())
        try:
            tempfile.TemporaryFile(dir=nearest).close()
        except OSError as error:
            raise _unwritable(nearest, error) from None
        if (found := stored_format(database, site)) is None:
            return f"The first run will create the store at {database.name}."
        if found != FORMAT:
            return (
                f"The store at {database.name} answers. The next run will back it up and upgrade it to format {FORMAT}."
            )
        check_site(database, site)
        return f"The store at {database.name} answers."


def has_had_nights(folder: Path) -> bool:
    traces = night_folders(folder / "trends"), folder.glob("reports/*-night.html"), folder.glob("backups/notes-*.json")
    return any(map(any, traces))


def _unwritable(place: object, error: OSError) -> LoopwatchError:
    return LoopwatchError(f"Cannot write to {place}: {error.strerror}. Check [store] path and the disk space.")
