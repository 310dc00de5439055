"""The site file's `[server]` table."""

from .base import Table


class ServerSettings(Table):
    """How the dashboard is served."""
