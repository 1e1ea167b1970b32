"""Today's commands, against the release's service."""

import pytest

from tests.harness import Api, small_npz
from zonelock.cli import main

pytestmark = pytest.mark.slow


def test_the_released_commands_work_and_the_others_change_nothing(
    start_service, released, tmp_path, monkeypatch, capsys
):
    api = Api(start_service(environment=released.environment))
    monkeypatch.setenv("ZONELOCK_URL", api.service.url)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "room.npz").write_bytes(small_npz())
    for command in ("upload room.npz --filter-length 64 --rank full", "status", "status room"):
        assert main(command.split()) == 0
        assert f"contrast {api.state()['contrast_db']:.1f}" in capsys.readouterr().out
    before = api.state()
    for command in ("set --mu=2", "revisions", "restore", "controls", "backup", "delete"):
        assert main([*command.split(), "room"]) == 1
        assert "upgrade it" in capsys.readouterr().err
    assert main(["upload", "room.npz", "--keep-settings"]) == 1
    assert api.state() == before
