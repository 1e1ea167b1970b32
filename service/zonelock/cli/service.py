"""Commands that run the service, or talk to it."""

import argparse
import json
import logging
import os
import tempfile
import zipfile
from pathlib import Path
from typing import Any

from zonelock.cli.flags import Commands, add_command, add_room_flags, options_from, say
from zonelock.errors import InputError, ZonelockError
from zonelock.rooms import limits
from zonelock.rooms.formats.layout import Layout
from zonelock.rooms.formats.reader import folder_files
from zonelock.rooms.settings import Settings
from zonelock_common.service import Service, room_path
from zonelock_common.settings import SERVICE, add_flags, resolve


def add_commands(commands: Commands) -> None:
    command = add_command(commands, "serve", serve)
    command.add_argument("--host", default="127.0.0.1", help="any but loopback needs a token")
    command.add_argument("--port", type=int, default=8000, help="(default: 8000)")
    command.add_argument(
        "--data-dir",
        type=Path,
        default=os.environ.get("ZONELOCK_DATA_DIR") or "zonelock-data",
        help="(default: ZONELOCK_DATA_DIR, or zonelock-data)",
    )
    command.add_argument(
        "--allow-origin", action="append", default=[], metavar="URL", help="trust pages from here"
    )
    command.add_argument(
        "--memory",
        type=int,
        default=limits.SERVICE_BYTES // limits.MEBIBYTE,
        metavar="MIB",
        help="what all rooms together may hold (default: %(default)s)",
    )
    command.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="processes that answer frames (default: one for each usable core, at most 8)",
    )

    command = add_command(commands, "upload", upload)
    command.add_argument("file", type=Path, help="impulse responses: a file, or a folder")
    command.add_argument("--room", help="its name (default: the file's)")
    add_flags(command, SERVICE)
    add_room_flags(command)

    command = add_command(commands, "status", status)
    command.add_argument("room", nargs="?", help="(default: every room)")
    command.add_argument("--json", action="store_true", help="print the state as REST gives it")
    add_flags(command, SERVICE)


def serve(flags: argparse.Namespace) -> None:
    """Run the service."""
    from zonelock.web import server

    if flags.workers is not None and flags.workers < 1:
        raise InputError(f"--workers is {flags.workers}, expected 1 or more")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    server.serve(
        host=flags.host,
        port=flags.port,
        data_dir=flags.data_dir,
        token=os.environ.get("ZONELOCK_TOKEN", "").strip() or None,
        origins=tuple(origin.rstrip("/") for origin in flags.allow_origin),
        memory=flags.memory * limits.MEBIBYTE,
        workers=flags.workers,
        announce=say,
    )


def upload(flags: argparse.Namespace) -> None:
    """Create or replace a room at the service."""
    service, path = _service(flags), flags.file
    if not path.exists():
        raise InputError(f"{path} does not exist")
    fields = {
        model.label: options_from(flags, model).model_dump_json(exclude_unset=True)
        for model in (Layout, Settings)
    }
    with tempfile.TemporaryFile() if path.is_dir() else path.open("rb") as file:
        if path.is_dir():
            with zipfile.ZipFile(
                file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False
            ) as archive:
                for name, member in folder_files(path).items():
                    archive.write(member, name)
        limits.require_memory("the upload", file.seek(0, 2), limits.UPLOAD_BYTES, "send less")
        file.seek(0)
        state = service.upload(flags.room or path.resolve().stem, "upload", file, **fields)
    say(_describe(state))
    if state["status"] == "failed":
        raise ZonelockError(state["error"])


def status(flags: argparse.Namespace) -> None:
    """Show the state of the service's rooms."""
    answer = _service(flags).request("GET", room_path(flags.room) if flags.room else "/v1/rooms")
    if flags.json:
        say(json.dumps(answer, indent=2))
    else:
        states = [answer] if flags.room else answer
        say("\n\n".join(map(_describe, states)) or "No rooms yet; add one with `zonelock upload`.")


def _service(flags: argparse.Namespace) -> Service:
    options = resolve(flags, SERVICE)
    return Service(options.url, options.token, options.ca_file)


def _describe(state: dict[str, Any]) -> str:
    lines = {
        "error": "error      {error}",
        "speakers": "measured   {speakers} speakers, {sample_rate} Hz, {reference_speed:.2f} m/s",
        "speed": "air        {speed:.2f} m/s, {temperature:.1f} °C",
        "reason": "held       {reason}",
        "filter_speed": "filters    for {filter_speed:.2f} m/s, peak gain {peak_gain_db:.1f} dB",
        "contrast_db": "predicted  contrast {contrast_db:.1f}, distortion {distortion_db:.1f} dB",
        "latency": "latency    {latency:.1f} samples, {dropouts} dropouts",
    }
    client = "client connected" if state["connected"] else "no client"
    found = [line.format(**state) for key, line in lines.items() if state[key] is not None]
    found += [f"warning    {warning}" for warning in state["warnings"]]
    return "\n  ".join([f"{state['name']}: {state['status']}, {client}", *found])
