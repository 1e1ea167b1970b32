import pytest

from tests.harness import small_npz
from zonelock.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "room.npz").write_bytes(small_npz())

    def run_command(command, *more, status=0):
        assert main([*command.split(), *more]) == status
        printed = capsys.readouterr()
        return printed.out + printed.err

    return run_command
