"""The first release, from this repository's history, to run beside today's code."""

import io
import os
import subprocess
import tarfile

import pytest

from tests.data import ROOT

RELEASE = "f919842"


class Tree:
    """A source tree, and the environment in which Python imports zonelock from it."""

    def __init__(self, root):
        self.root = root
        self.environment = {"PYTHONPATH": f"{root / 'service'}{os.pathsep}{root / 'client'}"}


@pytest.fixture(scope="session")
def today():
    return Tree(ROOT)


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    try:
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True
        ).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs git, and a clone whose history holds the release, commit {RELEASE}")
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        # Python before 3.11.4 has no filters, and from 3.12 warns unless one is chosen.
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder)
    return Tree(folder)
