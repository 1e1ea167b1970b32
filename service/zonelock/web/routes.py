"""REST: reading and changing rooms. See docs/api.md."""

from typing import Annotated, Literal

from fastapi import Query, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel

from zonelock.runtime.schemas import Prediction, RoomState, Shapes
from zonelock.runtime.shapes import shapes_in_force
from zonelock.web.bodies import read_changes, read_form
from zonelock.web.preconditions import (
    Checked,
    Deadline,
    IfMatch,
    require_in_time,
    tagged,
    tell_time,
)
from zonelock.web.routing import Edits, Name, Rooms, Uploader, body, files, new_router
from zonelock.workers.process import require_workers

_UPLOAD_FORM = {
    "type": "object",
    "required": ["file"],
    "additionalProperties": False,
    "properties": {
        "file": {"type": "string", "format": "binary", "description": "Responses, or a backup"},
        "settings": {"type": "string", "description": "JSON", "examples": ['{"mu": 3}']},
        "layout": {"type": "string", "description": "JSON", "examples": ['{"temperature": 21}']},
        "calibration": {
            "type": "string",
            "format": "binary",
            "description": "The calibration file of the microphone that measured the zones",
        },
        "keep_settings": {"type": "boolean", "description": "Keep the settings and the history"},
    },
}
_CHANGES = {"schema": {"$ref": "#/components/schemas/Settings"}, "example": {"threshold": 1}}
_CONTROLS = {"schema": {"$ref": "#/components/schemas/Controls"}, "example": {"bypass": True}}

router = new_router()


class Health(BaseModel):
    status: Literal["ok"] = "ok"
    needs_token: bool


@router.get("/healthz", openapi_extra={"security": []})
async def health(request: Request) -> Health:
    """200 while the service is serving, and 503 while it cannot start its workers."""
    await require_workers()
    return Health(needs_token=request.app.state.needs_token)


@router.get("/metrics", response_class=Response, responses=files("text/plain"))
async def metrics(rooms: Rooms) -> Response:
    """Prometheus metrics."""
    return Response(generate_latest(rooms.metrics.registry), media_type=CONTENT_TYPE_LATEST)


@router.get("/v1/rooms")
async def list_rooms(rooms: Rooms, response: Response) -> list[RoomState]:
    """Every room's state."""
    tell_time(response)
    return rooms.states()


@router.get("/v1/rooms/{name}")
async def read_room(name: Name, rooms: Rooms, response: Response) -> RoomState:
    """One room's state."""
    return tagged(rooms.state(name), response)


@router.put(
    "/v1/rooms/{name}",
    responses={201: {"model": RoomState, "description": "Created"}},
    openapi_extra=body("multipart/form-data", {"schema": _UPLOAD_FORM}),
)
async def upload_room(
    name: Name,
    rooms: Rooms,
    uploads: Uploader,
    conditions: Checked,
    request: Request,
    response: Response,
) -> RoomState:
    """Create or replace a room. A failed upload leaves the old room untouched."""
    async with uploads.admitted(name), read_form(request, rooms.store.scratch) as upload:
        response.status_code = 201 if await uploads.put(name, upload, conditions) else 200
        return tagged(rooms.state(name), response)


@router.patch("/v1/rooms/{name}", openapi_extra=body("application/json", _CHANGES))
async def change_settings(
    name: Name,
    rooms: Rooms,
    edits: Edits,
    conditions: Checked,
    request: Request,
    response: Response,
) -> RoomState:
    """Change the settings that are given. A connected client gets the new filters."""
    await edits.patch(name, await read_changes(request), conditions)
    return tagged(rooms.state(name), response)


@router.post("/v1/rooms/{name}/preview", openapi_extra=body("application/json", _CHANGES))
async def preview_settings(name: Name, edits: Edits, request: Request) -> RoomState:
    """The state that PATCH would give, with what listeners would hear. It changes nothing."""
    return await edits.preview(name, await read_changes(request))


@router.patch("/v1/rooms/{name}/controls", openapi_extra=body("application/json", _CONTROLS))
async def change_controls(
    name: Name, rooms: Rooms, edits: Edits, request: Request, deadline: Deadline = None
) -> RoomState:
    """Set the volume, mute, bypass or levelling. One value stands for every programme."""
    changes = await read_changes(request, "controls")
    require_in_time(deadline)
    await edits.turn(name, changes)
    return rooms.state(name)


@router.delete("/v1/rooms/{name}", status_code=204)
async def delete_room(name: Name, edits: Edits, conditions: IfMatch) -> None:
    """Remove a room. It can be brought back for a time."""
    await edits.delete(name, conditions)


@router.get("/v1/rooms/{name}/prediction")
async def read_prediction(name: Name, rooms: Rooms) -> Prediction:
    """Contrast against frequency at the present speed, with and without correction."""
    return await rooms.predictions.of(rooms.get(name))


@router.get("/v1/rooms/{name}/shapes")
async def read_shapes(
    name: Name, rooms: Rooms, programme: Annotated[int, Query(ge=0, description="Its index")] = 0
) -> Shapes:
    """Each filter's gain against frequency, and its envelope against time."""
    return await shapes_in_force(rooms.get(name), programme)
