"""Whether the store can be used, without creating or upgrading it."""

import tempfile
from contextlib import closing

from ..core.errors import LoopwatchError
from ..site.models import Site
from .database import Database
from .schema import FORMAT
from .store import store_exists


def check_store(site: Site) -> str:
    """A sentence on the store if a run could write to it; else a `LoopwatchError` that says why not."""
    folder = site.resolve(site.store.path)
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise LoopwatchError(f"Cannot write to {nearest}: {error.strerror}. Check [store] path.") from None
    with closing(Database(site)) as database:
        found = database.stored_format() if store_exists(site) else None
    if found is None:
        return f"The first run will create the store at {database.name}."
    upgrade = "" if found == FORMAT else f" The next run will upgrade it from format {found} to {FORMAT}."
    return f"The store at {database.name} answers.{upgrade}"
