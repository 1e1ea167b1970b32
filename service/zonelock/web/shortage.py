"""A request for which there is no memory is refused, and the service goes on."""

import asyncio
import gc
import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import ParamSpec, TypeVar

from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from zonelock_common.memory import CURE, is_out_of_memory, shortage

log = logging.getLogger(__name__)
P = ParamSpec("P")
T = TypeVar("T")

# Bytes of an answer that are sent at a time. The socket's buffer would hold a second copy of a
# whole download, and by then it is too late to refuse.
_PIECE_BYTES = 2**18


class ShortageGuard:
    """Answers 503 in place of a bare 500."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        has_begun = False

        async def send_in_pieces(message: Message) -> None:
            nonlocal has_begun
            has_begun, body, start = True, message.get("body", b""), 0
            while len(body) - start > _PIECE_BYTES:
                piece = body[start : start + _PIECE_BYTES]
                await send({**message, "body": piece, "more_body": True})
                start += _PIECE_BYTES
            await send({**message, "body": body[start:]} if start else message)

        try:
            await self._app(scope, receive, send_in_pieces)
            return
        except Exception as error:
            if has_begun or not is_out_of_memory(error):
                raise
            detail = f"the service ran {shortage(error)}; delete a room, {CURE}, and try again"
        # The request's arrays hang on its traceback, which refers to itself.
        gc.collect()
        log.error("%s %r: %s", scope["method"], scope["path"][:200], detail)
        await JSONResponse({"detail": detail}, 503)(scope, receive, send)


class _Threads(ThreadPoolExecutor):
    """Python's pool queues a call before it starts a thread for it.

    If no thread could be had, the caller would be refused, and its write still be made later.
    """

    def submit(self, call: Callable[P, T], /, *more: P.args, **named: P.kwargs) -> Future[T]:
        outcome: Future[T] = Future()
        try:
            super().submit(_run, [outcome], partial(call, *more, **named))
        except RuntimeError:
            if outcome.cancel():
                raise
        return outcome


def _run(outcome: list[Future[T]], call: Callable[[], T]) -> None:
    """The list is left empty, or an error's traceback would lead back to the error."""
    if outcome[0].set_running_or_notify_cancel():
        try:
            result = call()
        except BaseException as error:
            outcome.pop().set_exception(error)
        else:
            outcome.pop().set_result(result)


def use_safe_threads() -> None:
    """Give the running event loop a pool that drops the calls which it refuses."""
    asyncio.get_running_loop().set_default_executor(_Threads())
