"""What the modules of routes share."""

from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Depends, Path, Request
from pydantic import BaseModel, Field

from zonelock.runtime.editor import Editor
from zonelock.runtime.registry import Registry
from zonelock.runtime.uploads import Uploads

Docs = dict[int | str, dict[str, Any]]


class Problem(BaseModel):
    detail: str = Field(examples=["settings: rank is 9000, expected at most 8000"])
    suggested_layout: dict[str, Any] | None = Field(
        None, description="For an upload that needs a layout. Fill in its placeholders"
    )


async def _registry(request: Request) -> Registry:
    registry: Registry = request.app.state.registry
    return registry


async def _editor(request: Request) -> Editor:
    editor: Editor = request.app.state.editor
    return editor


async def _uploads(request: Request) -> Uploads:
    uploads: Uploads = request.app.state.uploads
    return uploads


Rooms = Annotated[Registry, Depends(_registry)]
Edits = Annotated[Editor, Depends(_editor)]
Uploader = Annotated[Uploads, Depends(_uploads)]
Name = Annotated[str, Path(description="The room's name", examples=["lounge"])]


def new_router() -> APIRouter:
    problems: Docs = {
        "4XX": {"model": Problem, "description": "Refused; `detail` says why, and what to do"},
        503: {"model": Problem, "description": "The service has no memory or no worker for it"},
        507: {"model": Problem, "description": "The data directory is full or cannot be written"},
    }
    return APIRouter(responses=problems)


def body(media_type: str, content: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": {media_type: content}}}


def files(*media_types: str) -> Docs:
    return {200: {"content": {media_type: {} for media_type in media_types}}}


def attachment(name: str, ending: str) -> dict[str, str]:
    """The header that saves a download under the room's name, whatever that holds."""
    encoded = quote(name + ending, safe="")
    return {
        "Content-Disposition": f"attachment; filename=\"room{ending}\"; filename*=UTF-8''{encoded}"
    }
