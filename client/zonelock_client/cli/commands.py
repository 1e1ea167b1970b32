"""Parses the command line, runs its command, and prints what went wrong."""

import argparse
import logging
import os
import sys
from collections.abc import Sequence

from zonelock_client.cli import check, measure, remeasure, run, settings
from zonelock_client.devices.listing import describe_devices
from zonelock_common.errors import ClientError, StuckDriverError
from zonelock_common.memory import explain_in_log, is_out_of_memory
from zonelock_common.settings import SERVICE, add_flags
from zonelock_common.text import tolerate_any_terminal
from zonelock_common.version import client_version

_SHARED = SERVICE + settings.ROOM + settings.DEVICE


def dispatch(arguments: Sequence[str] | None) -> int:
    tolerate_any_terminal()
    flags = _parser().parse_args(arguments)
    logging.basicConfig(format="%(levelname)s %(message)s")
    logging.getLogger("zonelock_client").setLevel(logging.INFO)
    explain_in_log()
    try:
        flags.action(settings.resolve(flags, flags.settings))
    except (ClientError, OSError) as error:
        if is_out_of_memory(error):
            raise
        print(f"zonelock-client: {error}", file=sys.stderr, flush=True)
        if isinstance(error, StuckDriverError):
            os._exit(1)  # an orderly exit would wait for the driver too
        return 1
    except (KeyboardInterrupt, EOFError):
        print("\nStopped. To resume a measurement, run the same command again.", file=sys.stderr)
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="zonelock-client",
        description="Measure a room, and play audio through its sound zone filters.",
    )
    parser.add_argument("--version", action="version", version=client_version())
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    devices = commands.add_parser("devices", help="list the audio devices")
    devices.set_defaults(action=lambda _: print(describe_devices()), settings=())
    for name, action, own, summary in (
        ("run", run.run, settings.PLAYBACK, "play the programmes through the room's filters"),
        (
            "measure",
            measure.measure,
            measure.SETTINGS,
            "measure the room's impulse responses with sine sweeps",
        ),
        (
            "remeasure",
            remeasure.remeasure,
            remeasure.SETTINGS,
            "measure the observation microphone or a zone again, and keep the rest of the room",
        ),
        ("check", check.check, check.SETTINGS, "measure the contrast that the seats really get"),
    ):
        command = commands.add_parser(name, help=summary, description=summary)
        command.add_argument("--config", metavar="TOML", help="read settings from this TOML file")
        add_flags(command, _SHARED + own)
        command.set_defaults(action=action, settings=_SHARED + own)
    measure.add_flags(commands.choices["measure"])
    remeasure.add_flags(commands.choices["remeasure"])
    check.add_flags(commands.choices["check"])
    return parser
