"""The site that the app serves: its store, opened on first use, and its uploads."""

import threading
from contextlib import suppress
from pathlib import Path

from flask import current_app

from loopwatch.core.errors import InputError, LoopwatchError
from loopwatch.jobs.assess.trials import Trials
from loopwatch.jobs.check.site import LatestCheck
from loopwatch.site.load import load_site
from loopwatch.site.models import Site
from loopwatch.store.store import Store, store_exists

_NO_SITE = "The dashboard was started with no site file. Start it with: loopwatch serve --site FILE"


class Plant:
    def __init__(self, site: Site) -> None:
        self.trials, self.checks, self._lock = Trials(), LatestCheck(), threading.Lock()
        self._store: Store | None = None
        self.adopt(site)

    def adopt(self, site: Site) -> None:
        """Serve `site` from now on."""
        self.site = site
        self._latest = self._written(), site

    @property
    def has_store(self) -> bool:
        return self._store is not None or (self.site.file is not None and store_exists(self.site))

    @property
    def store(self) -> Store:
        """Asking for it creates it, so a page that only reads asks `has_store` first."""
        if self.site.file is None:
            raise InputError(_NO_SITE)
        with self._lock:
            self._store = self._store or Store(self.site)
        return self._store

    @property
    def site_file(self) -> Path:
        if self.site.file is None:
            raise InputError(_NO_SITE)
        return self.site.file

    def site_now(self) -> Site:
        """The site file as it now stands, or as it last could be read."""
        with suppress(LoopwatchError):
            if (written := self._written()) != self._latest[0]:
                self._latest = written, load_site(self.site.file)
        return self._latest[1]

    def _written(self) -> tuple[int, int] | None:
        with suppress(OSError, InputError):
            status = self.site_file.stat()
            return status.st_mtime_ns, status.st_size
        return None


def plant() -> Plant:
    """The plant of the app that is serving this request."""
    return current_app.extensions["loopwatch"]
