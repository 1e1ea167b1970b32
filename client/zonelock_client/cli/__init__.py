"""The `zonelock-client` command."""

from collections.abc import Sequence

from zonelock_common.memory import run_command


def main(arguments: Sequence[str] | None = None) -> int:
    def run() -> int:
        from zonelock_client.cli.commands import dispatch

        return dispatch(arguments)

    return run_command("zonelock-client", run)


def favour_the_callback() -> None:
    """For a program that runs the daemon itself."""
    from zonelock_client.cli import shared

    shared.favour_the_callback()
