"""REST: what is measured in a room that exists. New takes of a part of it, and its check."""

from fastapi import Request, Response

from zonelock.runtime.checks import CHECK_RECORD, Check
from zonelock.runtime.schemas import RoomState, TakeFindings
from zonelock.web.bodies import read_changes, read_part_form
from zonelock.web.preconditions import Checked, tagged
from zonelock.web.routing import Edits, Name, Rooms, Uploader, body, new_router

_TAKES = {"type": "string", "format": "binary", "description": "An .npz with some of the zones"}
_COMPARED_FORM = {
    "type": "object",
    "required": ["file"],
    "additionalProperties": False,
    "properties": {"file": _TAKES},
}
_JOINED_FORM = _COMPARED_FORM | {
    "properties": {
        "file": _TAKES,
        "add": {"type": "boolean", "description": "Add to the zones' points, not replace them"},
        "calibration": {
            "type": "string",
            "format": "binary",
            "description": "The calibration file of the microphone that measured the zones",
        },
    }
}
# The models inside it are among the components already, as parts of a room's state.
_CHECK = {"schema": Check.model_json_schema(ref_template="#/components/schemas/{model}")}
del _CHECK["schema"]["$defs"]

router = new_router()


@router.post(
    "/v1/rooms/{name}/responses",
    openapi_extra=body("multipart/form-data", {"schema": _JOINED_FORM}),
)
async def join_takes(
    name: Name,
    rooms: Rooms,
    uploads: Uploader,
    conditions: Checked,
    request: Request,
    response: Response,
) -> RoomState:
    """Join new takes of a part of the room to the old ones, as a revision. The settings stay."""
    rooms.get(name)
    fields = ("file", "add", "calibration")
    async with uploads.admitted(name), read_part_form(request, rooms.store.scratch, fields) as part:
        await uploads.join(name, part, conditions)
        return tagged(rooms.state(name), response)


@router.post(
    "/v1/rooms/{name}/responses/compare",
    openapi_extra=body("multipart/form-data", {"schema": _COMPARED_FORM}),
)
async def compare_takes(
    name: Name, rooms: Rooms, uploads: Uploader, request: Request
) -> TakeFindings:
    """What new takes tell about the air, the wiring and the room. It changes nothing."""
    rooms.get(name)
    fields = ("file",)
    async with uploads.admitted(name), read_part_form(request, rooms.store.scratch, fields) as part:
        return await uploads.compare(name, part)


@router.put("/v1/rooms/{name}/check", openapi_extra=body("application/json", _CHECK))
async def store_check(name: Name, rooms: Rooms, edits: Edits, request: Request) -> RoomState:
    """Keep the contrast that was measured in the seats, in place of the last."""
    check = Check.parse(await read_changes(request, "check"))
    await edits.keep_records(name, {CHECK_RECORD: check.model_dump(mode="json")})
    return rooms.state(name)
