import pytest


@pytest.fixture(autouse=True)
def kept_environment(monkeypatch):
    """The first worker sets this, and the other tests' processes must not inherit it."""
    monkeypatch.setenv("PYTHONSAFEPATH", "1")
