"""Runs the service until it is told to stop."""

import gc
import logging
import signal
import socket
import sys
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import uvicorn

from zonelock.errors import InputError
from zonelock.rooms import limits
from zonelock.runtime.session import PATIENCE_SECONDS
from zonelock.store import Store
from zonelock.web.access import Access, is_loopback, kept_token
from zonelock.web.app import create_app
from zonelock.workers.process import prepare_workers
from zonelock_common.protocol import MAX_MESSAGE_BYTES

log = logging.getLogger(__name__)

_MOST_CONNECTIONS = 512


def serve(
    *,
    host: str,
    port: int,
    data_dir: Path,
    token: str | None,
    origins: tuple[str, ...],
    memory: int | None,
    announce: Callable[[str], None],
    workers: int | None = None,
) -> None:
    """Serve. `announce` gets the lines that the operator must see, the address last."""
    if workers is not None and not 1 <= workers <= limits.ROOMS:
        raise InputError(f"--workers is {workers}, expected 1 to {limits.ROOMS}")
    prepare_workers()
    # The event loop would otherwise wait 5 ms, again and again, for a thread that reads an upload.
    sys.setswitchinterval(0.001)
    with closing(Store(data_dir)) as store, _listen(host, port) as listener:
        # Starlette spools uploads to the temporary folder, which on a small host is in memory.
        tempfile.tempdir = str(store.scratch.resolve())
        if not token and not is_loopback(host):
            token = kept_token(data_dir)
            announce(f"The token, kept in {data_dir / 'token'}, is: {token}")
        config = uvicorn.Config(
            create_app(store, Access(token, origins), memory, workers),
            log_config=None,
            access_log=False,
            server_header=False,
            lifespan="on",
            ws="websockets-sansio",
            ws_max_size=MAX_MESSAGE_BYTES,
            ws_per_message_deflate=False,
            ws_ping_interval=PATIENCE_SECONDS,
            ws_ping_timeout=2 * PATIENCE_SECONDS,
            limit_concurrency=_MOST_CONNECTIONS,
            timeout_graceful_shutdown=3,
        )
        # At INFO uvicorn logs each websocket's whole URL, with anything a user put there.
        logging.getLogger("uvicorn").setLevel(logging.WARNING)
        server = uvicorn.Server(config)
        gc.freeze()  # the routes too are here for good, and no collection need walk them
        # uvicorn raises the signal again once it has stopped, which would spoil the exit code.
        for stop in (signal.SIGTERM, signal.SIGINT):
            signal.signal(stop, server.handle_exit)
        shown = f"[{host}]" if ":" in host else host
        announce(f"Serving on http://{shown}:{listener.getsockname()[1]}")
        server.run([listener])
    log.info("stopped")


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        raise InputError(
            f"cannot listen on {host} port {port}: {error}; choose another --host or --port"
        ) from error
    # Inherited by each connection. Without it an estimate can wait 40 ms behind the filters.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
