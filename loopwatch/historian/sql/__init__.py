"""A SQL database as a historian, through SQLAlchemy."""

from .historian import SqlHistorian

__all__ = ["SqlHistorian"]
