import pytest

from tests.support.postgres import postgres_server, postgres_url  # noqa: F401


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    """Retries without their pauses."""
    monkeypatch.setattr("loopwatch.historian.fetch.FIRST_WAIT_S", 0.001)
