"""The site file's `[store]`, `[schedule]` and `[mail]` tables."""

from .base import Table


class StoreSettings(Table):
    """Where results and trends are kept."""


class ScheduleSettings(Table):
    """When the nightly run starts."""


class MailSettings(Table):
    """Who gets the report, and through which server."""
