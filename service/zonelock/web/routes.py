"""REST. See docs/api.md."""

import asyncio
import csv
import io
import json
from typing import Annotated, Any, Literal
from urllib.parse import quote

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from zonelock.control.designer import check_speed
from zonelock.errors import BusyError
from zonelock.rooms import limits
from zonelock.rooms.export import EXPORTERS
from zonelock.rooms.formats.isolated import read_upload
from zonelock.rooms.formats.npz import pack_room
from zonelock.rooms.store import ENTRY_COLUMNS, Entry, check_name
from zonelock.web.bodies import read_changes, read_form
from zonelock.web.registry import Registry
from zonelock.web.schemas import Health, HistoryEntry, Prediction, Problem, RoomState


async def _registry(request: Request) -> Registry:
    registry: Registry = request.app.state.registry
    return registry


Rooms = Annotated[Registry, Depends(_registry)]
Name = Annotated[str, Path(description="The room's name", examples=["lounge"])]
_Docs = dict[int | str, dict[str, Any]]

_PROBLEMS: _Docs = {
    "4XX": {"model": Problem, "description": "Refused; `detail` names the cause and the cure"},
    507: {"model": Problem, "description": "The data directory is full or cannot be written"},
}
_UPLOAD_FORM = {
    "type": "object",
    "required": ["file"],
    "additionalProperties": False,
    "properties": {
        "file": {"type": "string", "format": "binary", "description": ".npz, .mat, .sofa or .zip"},
        "settings": {"type": "string", "description": "JSON", "examples": ['{"mu": 3}']},
        "layout": {"type": "string", "description": "JSON", "examples": ['{"temperature": 21}']},
    },
}
_CHANGES = {"schema": {"$ref": "#/components/schemas/Settings"}, "example": {"threshold": 1}}

router = APIRouter(responses=_PROBLEMS)


def _files(*media_types: str) -> _Docs:
    return {200: {"content": {media_type: {} for media_type in media_types}}}


def _body(media_type: str, content: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": {media_type: content}}}


@router.get("/healthz", openapi_extra={"security": []})
async def health(request: Request) -> Health:
    """200 while the service is serving."""
    return Health(needs_token=request.app.state.needs_token)


@router.get("/metrics", response_class=Response, responses=_files("text/plain"))
async def metrics(rooms: Rooms) -> Response:
    """Prometheus metrics."""
    return Response(generate_latest(rooms.metrics.registry), media_type=CONTENT_TYPE_LATEST)


@router.get("/v1/rooms")
async def list_rooms(rooms: Rooms) -> list[RoomState]:
    """Every room's state."""
    return rooms.states()


@router.get("/v1/rooms/{name}")
async def read_room(name: Name, rooms: Rooms) -> RoomState:
    """One room's state."""
    return rooms.state(name)


@router.put(
    "/v1/rooms/{name}",
    responses={201: {"model": RoomState, "description": "Created"}},
    openapi_extra=_body("multipart/form-data", {"schema": _UPLOAD_FORM}),
)
async def upload_room(name: Name, rooms: Rooms, request: Request, response: Response) -> RoomState:
    """Create or replace a room. A failed upload leaves the old room untouched."""
    check_name(name)
    rooms.require_place_for(name)
    gates = request.app.state
    if gates.uploads.locked():
        raise BusyError(f"{limits.UPLOADS_AT_ONCE} uploads are already under way; try again soon")
    async with gates.uploads, read_form(request, rooms.store.scratch) as upload:
        async with gates.unpacking:
            responses = await asyncio.to_thread(read_upload, upload.path, upload.layout)
        is_new = await rooms.put(name, responses, upload.settings)
        response.status_code = 201 if is_new else 200
        return rooms.state(name)


@router.patch("/v1/rooms/{name}", openapi_extra=_body("application/json", _CHANGES))
async def change_settings(name: Name, rooms: Rooms, request: Request) -> RoomState:
    """Change the settings that are given. A connected client gets the new filters."""
    await rooms.patch(name, await read_changes(request))
    return rooms.state(name)


@router.delete("/v1/rooms/{name}", status_code=204)
async def delete_room(name: Name, rooms: Rooms) -> None:
    """Remove a room, with its history."""
    await rooms.delete(name)


@router.get(
    "/v1/rooms/{name}/filters",
    response_class=Response,
    responses=_files(*(exporter.media_type for exporter in EXPORTERS.values())),
)
async def download_filters(
    name: Name,
    rooms: Rooms,
    speed: Annotated[float | None, Query(description="m/s", examples=[346.5])] = None,
    format: Literal["npz", "json", "wav", "camilladsp"] = "npz",
) -> Response:
    """The filters in force, or those designed for exactly `speed`, which changes nothing."""
    if speed is not None:
        check_speed(speed)
    design, exporter = await rooms.get(name).design_for(speed), EXPORTERS[format]
    data = await asyncio.to_thread(
        exporter.write, design.coefficients, design.speed, design.sample_rate
    )
    return _download(data, exporter.media_type, name, f"-{design.speed:.2f}{exporter.suffix}")


@router.get(
    "/v1/rooms/{name}/responses",
    response_class=Response,
    responses=_files("application/octet-stream"),
)
async def download_responses(name: Name, rooms: Rooms) -> Response:
    """The room's impulse responses, as the native .npz."""
    data = await asyncio.to_thread(pack_room, rooms.get(name).setup.responses)
    return _download(data, "application/octet-stream", name, ".npz")


@router.get("/v1/rooms/{name}/prediction")
async def read_prediction(name: Name, rooms: Rooms) -> Prediction:
    """Predicted contrast against frequency, with and without correction."""
    return await rooms.get(name).prediction()


@router.get(
    "/v1/rooms/{name}/history", response_model=list[HistoryEntry], responses=_files("text/csv")
)
async def read_history(
    name: Name,
    rooms: Rooms,
    format: Literal["json", "csv"] = "json",
    after: Annotated[int, Query(ge=0, le=2**53, description="Only entries with a higher id")] = 0,
    limit: Annotated[int, Query(ge=1, le=100_000, description="Only the newest")] = 100_000,
) -> Response:
    """Estimates and filter updates, oldest first."""
    entries = await rooms.history(name, after, limit)
    if format == "csv":
        return _download(
            await asyncio.to_thread(_as_csv, entries), "text/csv", name, "-history.csv"
        )
    return Response(await asyncio.to_thread(_as_json, entries), media_type="application/json")


def _as_json(entries: list[tuple[int, Entry]]) -> bytes:
    return f"[{','.join(json.dumps({'id': key} | vars(entry)) for key, entry in entries)}]".encode()


def _as_csv(entries: list[tuple[int, Entry]]) -> bytes:
    """No cell holds a user's text, so none can be taken for a formula."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(("id", *ENTRY_COLUMNS))
    writer.writerows((key, *vars(entry).values()) for key, entry in entries)
    return text.getvalue().encode()


def _download(data: bytes, media_type: str, name: str, ending: str) -> Response:
    disposition = (
        f"attachment; filename=\"room{ending}\"; filename*=UTF-8''{quote(name + ending, safe='')}"
    )
    return Response(data, media_type=media_type, headers={"Content-Disposition": disposition})
