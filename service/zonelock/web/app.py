"""The FastAPI application."""

import json
import mimetypes
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.requests import ClientDisconnect

from zonelock import errors
from zonelock.files.layout import LayoutNeededError
from zonelock.runtime.conditions import GainRisesError, OutdatedError
from zonelock.runtime.editor import Editor
from zonelock.runtime.registry import Registry
from zonelock.runtime.uploads import Uploads
from zonelock.store import Store
from zonelock.web import curves, downloads, measuring, revisions, routes, seats, stream
from zonelock.web.access import Access, Guard
from zonelock.web.shortage import ShortageGuard, use_safe_threads
from zonelock.workers.process import NoWorkerError
from zonelock_common.version import service_version

_STATIC = Path(__file__).parent / "static"
_STATUSES: dict[type[Exception], int] = {
    errors.NotFoundError: 404,
    errors.UnavailableError: 409,
    OutdatedError: 412,
    errors.OutOfMemoryError: 503,
    NoWorkerError: 503,
    errors.LimitError: 413,
    GainRisesError: 428,
    errors.BusyError: 429,
    errors.StorageError: 507,
}
_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
    # With no-referrer, some browsers send the pages' own changes with a null Origin.
    "Referrer-Policy": "same-origin",
}


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Add the token, which `Guard` checks before FastAPI sees a request."""
        schema = super().openapi()
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{"token": []}, {}]
        return schema


class _Static(StaticFiles):
    def file_response(self, *arguments: Any, **options: Any) -> Response:
        """After an upgrade a browser must not mix the new page with scripts that it has kept."""
        response = super().file_response(*arguments, **options)
        response.headers["Cache-Control"] = "no-cache"
        return response


def create_app(
    store: Store, access: Access, memory: int | None, workers: int | None = None
) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        use_safe_threads()
        registry = app.state.registry = Registry(store, memory, workers)
        editor = app.state.editor = Editor(registry)
        app.state.uploads = Uploads(registry, editor)
        await registry.open()
        yield
        await registry.close()

    app = _Application(
        title="zonelock",
        summary="Sound zones that hold as the air warms",
        version=service_version(),
        lifespan=lifespan,
        # Those pages load their scripts from the internet.
        docs_url=None,
        redoc_url=None,
        separate_input_output_schemas=False,
    )
    app.state.needs_token = bool(access.token)
    app.add_middleware(Guard, access=access)
    app.add_middleware(ShortageGuard)
    for module in (routes, downloads, revisions, measuring, curves, seats, stream):
        app.include_router(module.router)
    # Windows takes these from its registry, where scripts are often plain text.
    for suffix, media_type in _MEDIA_TYPES.items():
        mimetypes.add_type(media_type, suffix)
    app.mount("/static", _Static(directory=_STATIC))
    for kind in (errors.ZonelockError, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(kind, _refuse)

    @app.get("/", include_in_schema=False)
    async def dashboard() -> FileResponse:
        return FileResponse(_STATIC / "index.html", headers=_PAGE_HEADERS)

    @app.get("/seat", include_in_schema=False)
    async def seat_page() -> FileResponse:
        return FileResponse(_STATIC / "seat.html", headers=_PAGE_HEADERS)

    return app


async def _refuse(request: Request, error: Exception) -> Response:
    detail = str(error)
    if isinstance(error, errors.StorageError):
        request.app.state.registry.metrics.storage_errors.inc()
    if isinstance(error, RequestValidationError):
        detail = "; ".join(f"{problem['loc'][-1]}: {problem['msg']}" for problem in error.errors())
    problem: dict[str, Any] = {"detail": detail}
    if isinstance(error, LayoutNeededError):
        problem["suggested_layout"] = error.suggestion
    # A name from a file or from JSON may hold half of a surrogate pair.
    content = json.dumps(problem, ensure_ascii=False).encode(errors="replace")
    statuses = (status for kind, status in _STATUSES.items() if isinstance(error, kind))
    return Response(content, next(statuses, 422), media_type="application/json")
