"""Commands that run the service, give it a room, and show its rooms."""

import argparse
import json
import logging
import os
import tempfile
import time
import zipfile
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any

from zonelock.cli.curves import add_calibration_flag, add_curve_flag, calibration_from, changes_from
from zonelock.cli.flags import Commands, add_command, add_room_flags, options_from, say
from zonelock.cli.progress import working
from zonelock.cli.remote import (
    add_service_flags,
    can_ask,
    confirm,
    if_unchanged,
    report,
    service_from,
    with_gain_check,
)
from zonelock.cli.wording import State, apart, date, describe, value_text
from zonelock.errors import InputError
from zonelock.files.layout import Layout
from zonelock.files.reader import folder_files
from zonelock.rooms import limits
from zonelock.rooms.settings import Settings
from zonelock.store import is_backup
from zonelock_common.errors import RefusedError
from zonelock_common.memory import explain_in_log
from zonelock_common.service import Service, room_path

# Seconds between two looks at a room whose prediction is awaited.
_POLL_SECONDS = 0.25


def add_commands(commands: Commands) -> None:
    command = add_command(commands, "serve", serve)
    command.add_argument(
        "--host",
        default="127.0.0.1",
        help="address to listen on (default: %(default)s); "
        "a token is required unless it is a loopback address",
    )
    command.add_argument("--port", type=int, default=8000, help="port to listen on (default: 8000)")
    command.add_argument(
        "--data-dir",
        type=Path,
        default=os.environ.get("ZONELOCK_DATA_DIR") or "zonelock-data",
        help="folder that stores the rooms (default: ZONELOCK_DATA_DIR, or zonelock-data)",
    )
    command.add_argument(
        "--allow-origin",
        action="append",
        default=[],
        metavar="URL",
        help="also accept requests from web pages at this origin; can be repeated",
    )
    command.add_argument(
        "--memory",
        type=int,
        metavar="MIB",
        help="memory limit for all rooms together, in MiB "
        f"(default: what the host can spare, at most {limits.SERVICE_BYTES // limits.MEBIBYTE})",
    )
    command.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="number of processes that analyse the clients' audio "
        "(default: one for each usable core, at most 8)",
    )

    command = add_command(commands, "upload", upload)
    command.add_argument(
        "file", type=Path, help="a file or folder of impulse responses, or a backup"
    )
    command.add_argument("--room", help="the room's name (default: the file's name)")
    command.add_argument(
        "--keep-settings",
        action="store_true",
        help="when replacing a room, keep its settings and history",
    )
    command.add_argument(
        "--yes", action="store_true", help="do not ask before replacing a room, or raising its gain"
    )
    command.add_argument(
        "--wait",
        type=float,
        default=30,
        metavar="SECONDS",
        help="longest time to wait for the prediction for listeners (default: %(default)s)",
    )
    add_service_flags(command)
    add_calibration_flag(command)
    add_curve_flag(command)
    add_room_flags(command)

    command = add_command(commands, "status", status)
    command.add_argument(
        "room", nargs="?", help="a room to show in detail (default: list every room)"
    )
    command.add_argument(
        "--json", action="store_true", help="print the state as JSON, as the REST API returns it"
    )
    add_service_flags(command)


def serve(flags: argparse.Namespace) -> None:
    """Run the service."""
    from zonelock.web import server

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    explain_in_log()
    server.serve(
        host=flags.host,
        port=flags.port,
        data_dir=flags.data_dir,
        token=os.environ.get("ZONELOCK_TOKEN", "").strip() or None,
        origins=tuple(origin.rstrip("/") for origin in flags.allow_origin),
        memory=None if flags.memory is None else flags.memory * limits.MEBIBYTE,
        workers=flags.workers,
        announce=say,
    )


def upload(flags: argparse.Namespace) -> None:
    """Upload impulse responses or a backup to the service, to create or replace a room."""
    service, path = service_from(flags), flags.file
    if not path.exists():
        raise InputError(f"{path} does not exist")
    fields = {"layout": options_from(flags, Layout).model_dump_json(exclude_unset=True)}
    changes = changes_from(flags)
    # Changes to settings that are there already can only be checked by the service.
    if not (flags.keep_settings or is_backup(path)):
        # These two are read with the room's zones in mind.
        as_given = {key: changes[key] for key in ("target_curve", "programmes") if changes.get(key)}
        changes = Settings.checked(changes).named | as_given
    fields["settings"] = json.dumps(changes, default=str)
    files: dict[str, tuple[str, Any]] = {}
    if microphone := calibration_from(flags):
        files["calibration"] = microphone.name, microphone.data
    if flags.keep_settings:
        fields["keep_settings"] = "true"
    address = room_path(flags.room or path.resolve().stem)
    if can_ask(flags):
        service = if_unchanged(service, _agreed_to_replace(service, address, flags))
    with tempfile.TemporaryFile() if path.is_dir() else path.open("rb") as file:
        if path.is_dir():
            with (
                working(f"Packing {path.name}"),
                zipfile.ZipFile(
                    file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False
                ) as archive,
            ):
                for name, member in folder_files(path).items():
                    archive.write(member, name)
        limits.require_memory("the upload", file.seek(0, 2), limits.UPLOAD_BYTES, "send less")
        file.seek(0)
        files["file"] = "upload", file
        send = partial(service.request, "PUT", address, files=files, data=fields)
        state = with_gain_check(flags, "Uploading, and designing the filters", send)
    with working("Predicting what listeners hear"):
        state = _assessed(service, state, flags.wait)
    report(state, in_detail=True)


def _agreed_to_replace(service: Service, address: str, flags: argparse.Namespace) -> State | None:
    """Say what the upload would replace, and ask. Return the room, if there is one."""
    try:
        state: State = service.request("GET", address)
    except RefusedError as error:
        if error.status != HTTPStatus.NOT_FOUND:
            raise
        return None
    if flags.keep_settings or state["settings"] is None:
        return state
    named = apart(state.get("named_settings", {}))
    tuning = " ".join(f"{name}={value_text(value)}" for name, value in named.items())
    entries = service.request("GET", f"{address}/history")
    history = f"{len(entries)} entries since {date(entries[0]['time'])}" if entries else "empty"
    confirm(
        flags,
        f"this replaces the measurement of {state['name']}, its tuning ({tuning or 'none'}) and "
        f"its history ({history}); --keep-settings would keep the last two",
    )
    return state


def status(flags: argparse.Namespace) -> None:
    """Show the state of the service's rooms."""
    path = room_path(flags.room) if flags.room else "/v1/rooms"
    service = service_from(flags)
    answer = service.request("GET", path)
    if flags.json:
        say(json.dumps(answer, indent=2))
    elif flags.room:
        say(describe(answer | {"correction": _correction(service, answer)}, in_detail=True))
    else:
        say("\n\n".join(map(describe, answer)) or "No rooms yet. Add one with `zonelock upload`.")


def _correction(service: Service, state: State) -> State | None:
    """The effect of temperature correction, once the air has been tracked."""
    if not state.get("listeners") or state["speed"] is None:
        return None
    try:
        prediction: State = service.request("GET", f"{room_path(state['name'])}/prediction")
    except RefusedError:  # the filters to compare are still being designed
        return None
    return prediction.get("listeners")


def _assessed(service: Service, state: State, seconds: float) -> State:
    """The room once it has its prediction for listeners, or as it is after `seconds`."""
    deadline = time.monotonic() + seconds
    while state.get("assessing") and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
        state = service.request("GET", room_path(state["name"]))
    return state
