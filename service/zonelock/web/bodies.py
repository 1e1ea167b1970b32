"""Request bodies, read within limits of size and time."""

import asyncio
import shutil
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from fastapi import HTTPException, Request
from starlette.datastructures import FormData, UploadFile
from starlette.types import Message

from zonelock.errors import InputError, LimitError, StorageError
from zonelock.files.curves import CurveFile
from zonelock.files.layout import Layout
from zonelock.rooms import limits
from zonelock.rooms.options import read_options
from zonelock.rooms.settings import Settings
from zonelock.runtime.uploads import PartUpload, Upload
from zonelock_common.memory import is_out_of_memory
from zonelock_common.settings import yes_or_no

T = TypeVar("T")

_STALL_SECONDS = 30.0
_FIELDS = ("file", "settings", "layout", "calibration", "keep_settings")
_WRONG_FILE = "is it the right file?"


def _limited(
    request: Request, limit: int, cure: str = "send fewer or shorter responses"
) -> Request:
    def check(size: int) -> None:
        if size > limit:
            raise LimitError(
                f"the request is larger than the limit of {limit // limits.MEBIBYTE} MiB; {cure}"
            )

    declared = request.headers.get("content-length", "")
    check(int(declared) if declared.isdecimal() else 0)
    received = 0

    async def receive() -> Message:
        nonlocal received
        try:
            async with asyncio.timeout(_STALL_SECONDS):
                message = await request.receive()
        except TimeoutError as error:
            raise HTTPException(408, "the request's body stalled; send it again") from error
        received += len(message.get("body", b""))
        check(received)
        return message

    return Request(request.scope, receive)


async def read_changes(request: Request, what: str = "settings") -> dict[str, Any]:
    return read_options(await _limited(request, limits.OPTIONS_BYTES).body(), what)


async def read_text_file(request: Request) -> bytes:
    return await _limited(request, limits.OPTIONS_BYTES, _WRONG_FILE).body()


def read_form(request: Request, scratch: Path) -> AbstractAsyncContextManager[Upload]:
    """Yield an upload, whose file lasts until the block ends."""
    return _read_form(request, scratch, _FIELDS, _as_upload)


def read_part_form(
    request: Request, scratch: Path, fields: tuple[str, ...]
) -> AbstractAsyncContextManager[PartUpload]:
    """The same for a part of a room, with only these fields."""
    return _read_form(request, scratch, fields, _as_part)


@asynccontextmanager
async def _read_form(
    request: Request,
    scratch: Path,
    fields: tuple[str, ...],
    unpack: Callable[[FormData, Path], Awaitable[T]],
) -> AsyncIterator[T]:
    try:
        scratch.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            form = await _parse(_limited(request, limits.UPLOAD_BYTES))
            try:
                file, path = _only_file(form, fields), Path(folder) / "upload"
                upload = await unpack(form, path)
                await asyncio.to_thread(_copy, file.file, path)
            finally:
                await form.close()
            yield upload
    except OSError as error:
        if is_out_of_memory(error):
            raise
        raise StorageError(f"cannot take the upload: {error}; check the disk's space") from error


async def _parse(request: Request) -> FormData:
    try:
        return await request.form(
            max_files=len(_FIELDS), max_fields=len(_FIELDS), max_part_size=limits.OPTIONS_BYTES
        )
    except LimitError:
        raise
    except ValueError as error:
        raise InputError(f"the body is not valid multipart/form-data: {error}") from error


def _only_file(form: FormData, fields: tuple[str, ...]) -> UploadFile:
    file = form.get("file")
    if not isinstance(file, UploadFile):
        raise InputError("file is missing; send multipart/form-data, as in curl -F file=@room.npz")
    if unknown := sorted(form.keys() - set(fields)):
        raise InputError(f"the field {unknown[0][:60]!r} is unknown; use {', '.join(fields)}")
    if len(form.multi_items()) > len(form):
        raise InputError("a field is given twice; to send several files, put them in one zip")
    return file


async def _as_upload(form: FormData, path: Path) -> Upload:
    settings = await _options(form, "settings")
    keep_settings = _is_yes(form, "keep_settings")
    if not keep_settings:
        Settings.checked(settings)  # before the file is read, which can take long
    layout = Layout.parse(await _options(form, "layout"))
    return Upload(path, settings, layout, keep_settings, await _calibration(form))


async def _as_part(form: FormData, path: Path) -> PartUpload:
    return PartUpload(path, _is_yes(form, "add"), await _calibration(form))


def _is_yes(form: FormData, name: str) -> bool:
    word = form.get(name) or "false"
    try:
        return yes_or_no(word)
    except ValueError as error:
        raise InputError(f"{name} is {str(word)[:60]!r}; {error}") from error


async def _options(form: FormData, name: str) -> dict[str, Any]:
    data, file_name = await _text_part(form, name)
    return read_options(data, name, toml=file_name.lower().endswith(".toml"))


async def _calibration(form: FormData) -> CurveFile | None:
    """The part holds the calibration itself. It is never taken for a path."""
    data, file_name = await _text_part(form, "calibration")
    if not (data or file_name):
        return None
    return await asyncio.to_thread(CurveFile.parse, data, file_name or "the calibration field")


async def _text_part(form: FormData, name: str) -> tuple[bytes, str]:
    """A small part's content, and its file's name if it came as a file."""
    part = form.get(name, "")
    if isinstance(part, str):
        # UTF-16 in a text field reaches here decoded as Latin-1.
        return part.encode("latin-1" if "\0" in part else "utf-8", "replace"), ""
    limits.require_memory(name, part.size or 0, limits.OPTIONS_BYTES, _WRONG_FILE)
    return await part.read(), part.filename or ""


def _copy(source: BinaryIO, path: Path) -> None:
    with path.open("wb") as target:
        shutil.copyfileobj(source, target)
