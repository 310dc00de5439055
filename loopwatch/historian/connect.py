"""Opening the historian that a site file names."""

from ..site.models import Site
from .protocol import Historian


def open_historian(site: Site) -> Historian:
    """The site's source of data. The caller closes it.

    No server is contacted before the first `tags` or `read`. Each adapter is imported only when it is the one in use,
    because some need an optional extra.
    """
    match site.historian.kind:
        case "files":
            from .files import folder_historian

            return folder_historian(site)
        case "sql":
            from .sql import SqlHistorian

            return SqlHistorian(site)
        case "opcua":
            from .opcua import OpcUaHistorian

            return OpcUaHistorian(site)
        case "pi":
            from .pi import PiHistorian

            return PiHistorian(site)
        case "ip21":
            from .ip21 import Ip21Historian

            return Ip21Historian(site)
