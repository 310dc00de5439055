"""The Alembic revisions that bring an older store up to date."""
