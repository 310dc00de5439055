"""Opening the historian that a site file names."""

from pkgutil import resolve_name

from ..site.models import Site
from .protocol import Historian

# Each is imported only when it is the one in use, because some need an optional extra.
_ADAPTERS = {
    "files": "files.folder:folder_historian",
    "sql": "sql:sql_historian",
    "opcua": "opcua.historian:OpcUaHistorian",
    "pi": "pi:PiHistorian",
    "ip21": "ip21:Ip21Historian",
    "influxdb": "influxdb:InfluxHistorian",
}


def open_historian(site: Site) -> Historian:
    """The site's source of data, which the caller closes. No server is contacted before `tags` or `read`."""
    return resolve_name(f"{__package__}.{_ADAPTERS[site.historian.kind]}")(site)
