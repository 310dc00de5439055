"""A SQL database as a historian, through SQLAlchemy."""

from ...site.historian import SqlSettings
from ...site.models import Site
from .historian import SqlHistorian
from .ignition import Ignition
from .sources import Aveva, Query, Table, WideTable


def sql_historian(site: Site) -> SqlHistorian:
    settings = site.historian_as(SqlSettings)
    layouts = {"long": Table, "wide": WideTable, "ignition": Ignition, "aveva": Aveva}
    return Query(site) if settings.query else layouts[settings.layout](site)
