import argparse
import builtins

import pytest

from zonelock_client.cli import main, settings
from zonelock_common.errors import SettingsError

ALL = settings.SERVICE + settings.ROOM + settings.DEVICE + settings.PLAYBACK


def resolve(tmp_path, text, encoding="utf-8", **flags):
    (tmp_path / "client.toml").write_bytes(text.encode(encoding))
    return settings.resolve(argparse.Namespace(config=tmp_path / "client.toml", **flags), ALL)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_then_environment_then_file(tmp_path, monkeypatch, encoding):
    monkeypatch.setenv("ZONELOCK_BLOCK_SIZE", "512")
    monkeypatch.setenv("ZONELOCK_FADE_MS", "20")
    text = 'room = "Küche"\r\nvolume_db = -3,5\r\nspeakers = [2, "5-3"]\r\n'
    text += "block-size = 64\r\nloop = true"
    found = resolve(tmp_path, text, encoding, fade_ms="10")
    assert (found.room, found.volume_db, found.speakers, found.loop) == (
        "Küche",
        -3.5,
        (2, 5, 4, 3),
        True,
    )
    assert (found.block_size, found.fade_ms, found.max_gain_db) == (512, 10, 20)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("volume = 3", "did you mean volume_db"),
        ("speakers = [1, 1]", "each only once"),
        ("block_size = 1.5", "whole number"),
        ("max_gain_db = nan", "max_gain_db in .* is nan"),
        ("room = ", "as TOML"),
        ('room = "Küche"', "save it as UTF-8"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(SettingsError, match=message):
        resolve(tmp_path, text, "cp1252")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run", "give --room"),
        ("run --room a", "nothing to play"),
        ("run --room a --url 8000 --input -", "url is not like"),
        ("run --room a --input absent.wav", "does not exist"),
        ("measure --speakers 0-3", "give --temperature"),
        ("measure --speakers 0-3 --temperature 20 --dark 0", "both the bright and the dark zone"),
        ("measure --speakers 0-3 --temperature 20 --out .", "exists"),
    ],
)
def test_commands_say_what_is_missing(command, message, capsys):
    assert main(command.split()) == 1
    assert message in capsys.readouterr().err


def test_a_missing_portaudio_says_what_to_install(monkeypatch, capsys):
    real_import = builtins.__import__

    def without_portaudio(name, *rest):
        if name == "sounddevice":
            raise OSError("PortAudio library not found")
        return real_import(name, *rest)

    monkeypatch.setattr(builtins, "__import__", without_portaudio)
    assert main(["devices"]) == 1
    assert "apt install libportaudio2" in capsys.readouterr().err
