"""The process that Linux's workers are forked from.

A service with threads cannot safely be forked, so this copy of it is made before it has any. All
workers then share what the service has imported, and one starts in milliseconds. Python's own fork
server imports everything a second time, and fails for good once its temporary folder is emptied.
"""

import contextlib
import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle

Serve = Callable[[Connection], None]

# Seconds to wait for a fork. A forker that replaces a dead one has first to import everything.
_PATIENCE_SECONDS = 60.0


class Forker:
    """It ends when the service does, however that ends. Use it from one thread at a time.

    Args:
        prepare: called in the new process, to load what the workers will need.
    """

    def __init__(self, prepare: Callable[[], None]) -> None:
        is_alone = threading.active_count() == 1
        context = multiprocessing.get_context("fork" if is_alone else "spawn")
        self._pipe, theirs = context.Pipe()
        with theirs:
            arguments = prepare, theirs, self._pipe
            self._process = context.Process(target=_serve_forks, args=arguments, daemon=True)  # type: ignore[attr-defined]
            self._process.start()

    def fork(self, serve: Serve, pipe: Connection) -> int | OSError:
        """Return the id of a new process that calls `serve` with `pipe`, or why there is none.

        Raises:
            EOFError, OSError: the forker itself has gone.
        """
        self._pipe.send(serve)
        send_handle(self._pipe, pipe.fileno(), 0)
        if not self._pipe.poll(_PATIENCE_SECONDS):
            raise TimeoutError("the process that starts workers does not answer")
        answer: int | OSError = self._pipe.recv()
        return answer

    def end(self) -> None:
        """Its workers go on."""
        self._process.kill()
        self._process.join()
        self._pipe.close()


def _serve_forks(prepare: Callable[[], None], requests: Connection, other_end: Connection) -> None:
    other_end.close()
    prepare()
    signal.signal(signal.SIGCHLD, _reap)
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            serve = requests.recv()
            with Connection(recv_handle(requests)) as pipe:
                requests.send(_fork(serve, pipe, requests))


def _fork(serve: Serve, pipe: Connection, requests: Connection) -> int | OSError:
    try:
        if worker := os.fork():
            return worker
    except OSError as error:
        return error
    try:
        requests.close()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        serve(pipe)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(0)


def _reap(*_: object) -> None:
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
