"""Parses the command line, runs its command, and prints what went wrong."""

import argparse
import sys
from collections.abc import Sequence

from zonelock.acoustics.blas import claim_buffers
from zonelock.cli import experiments, files, planning, safekeeping, seats, service, tuning
from zonelock.cli.parser import CommandParser
from zonelock.cli.remote import add_config_flag
from zonelock.cli.wording import plain
from zonelock.errors import ZonelockError
from zonelock_common.errors import ClientError
from zonelock_common.memory import is_out_of_memory
from zonelock_common.text import tolerate_any_terminal
from zonelock_common.version import service_version


def dispatch(arguments: Sequence[str] | None) -> int:
    tolerate_any_terminal()
    parser = argparse.ArgumentParser(
        prog="zonelock",
        description="Design sound zone filters, and correct them as the air temperature changes.",
    )
    parser.add_argument("--version", action="version", version=service_version())
    add_config_flag(parser)
    commands = parser.add_subparsers(required=True, metavar="COMMAND", parser_class=CommandParser)
    for group in (service, tuning, seats, safekeeping, files, planning, experiments):
        group.add_commands(commands)
    flags = parser.parse_args(arguments)
    claim_buffers()
    try:
        flags.action(flags)
    except (ZonelockError, ClientError, OSError) as error:
        if is_out_of_memory(error) and not isinstance(error, ZonelockError):
            raise
        print("zonelock:", "\n".join(map(plain, str(error).split("\n"))), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
