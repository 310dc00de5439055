"""Telling cheaply whether the store has changed, for readers that keep what they have read."""

from collections.abc import Hashable

from sqlalchemy import func, select

from . import schema
from .store import Store


def nights_revision(store: Store) -> Hashable:
    """Differs whenever a night is stored or redone, or loses its trends."""
    nights = schema.nights.c
    return tuple(store.database.rows(select(func.max(nights.stored_at), func.count(nights.trends)))[0])


def marks_revision(store: Store) -> Hashable:
    """Differs whenever an engineer marks a loop."""
    return store.database.value(select(func.max(schema.marks.c.id)))
