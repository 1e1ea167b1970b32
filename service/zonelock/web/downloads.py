"""REST: what a room gives as files. Filters, responses, history and backups."""

import asyncio
import csv
import io
import json
from datetime import UTC, datetime
from typing import Annotated, Literal

from fastapi import Query, Response

from zonelock.design import Design, check_speed
from zonelock.errors import InputError
from zonelock.files.export import EXPORTERS
from zonelock.files.formats.npz import pack_room
from zonelock.runtime import records
from zonelock.runtime.schemas import HistoryEntry
from zonelock.store import BACKUP_SUFFIX, ENTRY_COLUMNS, Entry
from zonelock.web.routing import Name, Rooms, attachment, files, new_router

_BINARY = "application/octet-stream"

router = new_router()


@router.get(
    "/v1/rooms/{name}/filters",
    response_class=Response,
    responses=files(*(exporter.media_type for exporter in EXPORTERS.values())),
)
async def download_filters(
    name: Name,
    rooms: Rooms,
    speed: Annotated[float | None, Query(description="m/s", examples=[346.5])] = None,
    format: Literal["npz", "json", "wav", "camilladsp"] = "npz",
    programme: Annotated[str, Query(description="Its index, or all", examples=["0"])] = "0",
) -> Response:
    """The filters in force, or those designed for exactly `speed`, which changes nothing."""
    if speed is not None:
        check_speed(speed)
    design, exporter = (await rooms.get(name).filters_for(speed)).design, EXPORTERS[format]
    chosen = _chosen(design, programme)
    zones = [entry.zone for entry in design.settings.programmes or ()]
    data = await asyncio.to_thread(
        exporter.write, design.programmes[chosen], design.speed, design.sample_rate, zones[chosen]
    )
    which = f"-programme-{chosen.start}" if chosen.start else ""
    headers = attachment(name, f"{which}-{design.speed:.2f}{exporter.suffix}")
    return Response(data, media_type=exporter.media_type, headers=headers)


def _chosen(design: Design, programme: str) -> slice:
    if programme == "all":
        return slice(None)
    count = len(design.programmes)
    if programme not in map(str, range(count)):
        raise InputError(f"programme is {programme[:20]!r}, expected 0 to {count - 1}, or all")
    return slice(int(programme), int(programme) + 1)


@router.get("/v1/rooms/{name}/responses", response_class=Response, responses=files(_BINARY))
async def download_responses(name: Name, rooms: Rooms) -> Response:
    """The room's impulse responses, as the native .npz."""
    data = await asyncio.to_thread(pack_room, rooms.get(name).room.setup.responses)
    return Response(data, media_type=_BINARY, headers=attachment(name, ".npz"))


@router.get("/v1/rooms/{name}/backup", response_class=Response, responses=files(_BINARY))
async def download_backup(name: Name, rooms: Rooms) -> Response:
    """The responses, settings and history in one file, which PUT takes on any service."""
    data = await records.backup(rooms, name)
    return Response(data, media_type=_BINARY, headers=attachment(name, BACKUP_SUFFIX))


@router.get(
    "/v1/rooms/{name}/history", response_model=list[HistoryEntry], responses=files("text/csv")
)
async def read_history(
    name: Name,
    rooms: Rooms,
    format: Literal["json", "csv"] = "json",
    after: Annotated[int, Query(ge=0, le=2**53, description="Only entries with a higher id")] = 0,
    limit: Annotated[int, Query(ge=1, le=100_000, description="Only the newest")] = 100_000,
    since: Annotated[
        float | None, Query(allow_inf_nan=False, description="Only from this Unix time on")
    ] = None,
) -> Response:
    """Estimates and filter updates, oldest first."""
    entries = await records.history(rooms, name, after, limit, since)
    if format == "csv":
        data = await asyncio.to_thread(_as_csv, entries)
        return Response(data, media_type="text/csv", headers=attachment(name, "-history.csv"))
    return Response(await asyncio.to_thread(_as_json, entries), media_type="application/json")


def _as_json(entries: list[tuple[int, Entry]]) -> bytes:
    return f"[{','.join(json.dumps({'id': key} | vars(entry)) for key, entry in entries)}]".encode()


def _as_csv(entries: list[tuple[int, Entry]]) -> bytes:
    """No cell holds a user's text, so none can be taken for a formula."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(("id", *ENTRY_COLUMNS, "iso_time"))
    for key, entry in entries:
        date = datetime.fromtimestamp(entry.time, UTC).isoformat(timespec="milliseconds")
        writer.writerow((key, *vars(entry).values(), date))
    return text.getvalue().encode()
