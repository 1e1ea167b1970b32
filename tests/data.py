"""Other people's recordings and measurements, which are read in place and never committed."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("ZONELOCK_TEST_DATA", ROOT.parent / "shared" / "data"))


def real_data(name):
    """Return the path of a real data file, or skip the test."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"{name} is third-party data and is absent; set ZONELOCK_TEST_DATA")
    return path
