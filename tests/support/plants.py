"""Assessing simulated plants whose source of oscillation is known."""

from loopwatch.historian.files import FileHistorian, FileOptions
from loopwatch.site.discovery import find_loops
from loopwatch.site.models import Site


def opened(frame, masters=None):
    """The source, site and layout that `assess_plant` takes."""
    site = Site(loops={slave: {"master": master} for slave, master in (masters or {}).items()})
    source = FileHistorian.from_frame(frame, FileOptions.of_site(site))
    return source, site, find_loops(source.tags(), site)
