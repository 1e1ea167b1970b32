"""How Python and its libraries say that memory has run out, and what the user is told instead."""

import errno
import logging
import re
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

CURE = "free some memory on the host, or raise the memory limit of the process or its container"
# From the dynamic loader, a thread that got no stack, OpenBLAS, HDF5 and libsndfile.
_SIGNS = re.compile(
    "failed to map segment|cannot map zero-fill pages|cannot allocate memory|start new thread"
    "|memory allocation (still )?failed|malloc .*failed|pthread_create failed|MemoryError",
    re.IGNORECASE,
)


def tells_of_shortage(text: str) -> bool:
    """For a library's message, or what a process wrote as it died."""
    return bool(_SIGNS.search(text))


def is_out_of_memory(error: BaseException | None) -> bool:
    """Also if that led to `error`, or to one in its group."""
    if error is None:
        return False
    if isinstance(error, BaseExceptionGroup):
        return any(map(is_out_of_memory, error.exceptions))
    if isinstance(error, OSError) and (error.errno or error.filename):
        # Its text may hold a user's file name.
        is_itself = error.errno == errno.ENOMEM
    elif isinstance(error, ImportError | RuntimeError | OSError):
        is_itself = tells_of_shortage(str(error))
    else:
        is_itself = isinstance(error, MemoryError)
    # A BytesIO that cannot grow closes itself, so the clean-up fails too, with another error.
    return is_itself or is_out_of_memory(error.__cause__ or error.__context__)


def shortage(error: BaseException) -> str:
    """The start of a message about it, with the size that NumPy asked for if it names one."""
    size = re.match(r"Unable to allocate ([\d.]+?)\.? (\w+)", str(error))
    return f"out of memory (another {size[1]} {size[2]} was needed)" if size else "out of memory"


def be_killed_first() -> None:
    """When memory runs out, Linux is to kill this process, and not the service or the daemon."""
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def run_command(program: str, run: Callable[[], int]) -> int:
    """Return the exit code. `run` makes the large imports itself, as they too can lack memory."""
    try:
        return run()
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        cause = shortage(error)
    # Only here have the traceback's frames let go of their arrays.
    print(f"{program}: {cause}; {CURE}", file=sys.stderr, flush=True)
    return 1


def explain_in_log() -> None:
    """Have the log, once it is set up, give the cause and the cure in place of a traceback."""
    for handler in logging.getLogger().handlers:
        handler.addFilter(_explained)
    if threading.excepthook is threading.__excepthook__:
        threading.excepthook = _log_thread_failure


def _explained(record: logging.LogRecord) -> bool:
    if record.exc_info and (error := record.exc_info[1]) and is_out_of_memory(error):
        what = record.getMessage().strip().partition("\n")[0]
        record.msg, record.args = f"{what}: {shortage(error)}; {CURE}", None
        record.exc_info = record.exc_text = None
    return True


def _log_thread_failure(failure: threading.ExceptHookArgs) -> None:
    if is_out_of_memory(failure.exc_value):
        logging.getLogger(__name__).error("a thread has stopped", exc_info=failure.exc_value)
    else:
        threading.__excepthook__(failure)
