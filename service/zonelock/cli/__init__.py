"""The `zonelock` command."""

from collections.abc import Sequence

from zonelock_common.memory import run_command


def main(arguments: Sequence[str] | None = None) -> int:
    def run() -> int:
        from zonelock.cli.commands import dispatch

        return dispatch(arguments)

    return run_command("zonelock", run)
