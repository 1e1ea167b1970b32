"""The FastAPI application."""

import asyncio
import shutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.requests import ClientDisconnect

from zonelock import errors
from zonelock.rooms import limits
from zonelock.rooms.store import Store
from zonelock.web import routes, stream
from zonelock.web.access import Access, Guard
from zonelock.web.registry import Registry

_STATIC = Path(__file__).parent / "static"
_STATUSES: dict[type[Exception], int] = {
    errors.NotFoundError: 404,
    errors.UnavailableError: 409,
    errors.LimitError: 413,
    errors.BusyError: 429,
    errors.StorageError: 507,
}
_PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Add the token, which `Guard` checks before FastAPI sees a request."""
        schema = super().openapi()
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{"token": []}, {}]
        return schema


def create_app(store: Store, access: Access, memory: int) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        shutil.rmtree(store.scratch, ignore_errors=True)
        app.state.uploads = asyncio.Semaphore(limits.UPLOADS_AT_ONCE)
        app.state.unpacking = asyncio.Semaphore(2)
        registry = app.state.registry = Registry(store, memory)
        await registry.open()
        yield
        await registry.close()

    app = _Application(
        title="zonelock",
        summary="Sound zones that hold as the air warms",
        version=version("zonelock"),
        lifespan=lifespan,
        # Those pages load their scripts from the internet.
        docs_url=None,
        redoc_url=None,
        separate_input_output_schemas=False,
    )
    app.state.needs_token = bool(access.token)
    app.add_middleware(Guard, access=access)
    app.include_router(routes.router)
    app.include_router(stream.router)
    app.mount("/static", StaticFiles(directory=_STATIC))
    for kind in (errors.ZonelockError, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(kind, _refuse)

    @app.get("/", include_in_schema=False)
    async def dashboard() -> FileResponse:
        return FileResponse(_STATIC / "index.html", headers=_PAGE_HEADERS)

    return app


async def _refuse(_request: Request, error: Exception) -> JSONResponse:
    detail = str(error)
    if isinstance(error, RequestValidationError):
        detail = "; ".join(f"{problem['loc'][-1]}: {problem['msg']}" for problem in error.errors())
    # A name from a file or from JSON may hold half of a surrogate pair.
    detail = detail.encode(errors="replace").decode()
    return JSONResponse({"detail": detail}, _STATUSES.get(type(error), 422))
