"""How Python and its libraries say that memory has run out."""

import errno
import re

# From the dynamic loader, and from a thread that got no stack.
_SIGNS = re.compile(
    "failed to map segment|cannot map zero-fill pages|cannot allocate memory|start new thread",
    re.IGNORECASE,
)


def is_out_of_memory(error: BaseException | None) -> bool:
    """Also if that is the cause of `error`, or of one in its group."""
    if error is None:
        return False
    if isinstance(error, MemoryError):
        return True
    if isinstance(error, BaseExceptionGroup):
        return any(map(is_out_of_memory, error.exceptions))
    if isinstance(error, OSError) and error.errno == errno.ENOMEM:
        return True
    if type(error) in (ImportError, RuntimeError) and _SIGNS.search(str(error)):
        return True
    return is_out_of_memory(error.__cause__)


def shortage(error: BaseException) -> str:
    """The start of a message about it, with the size that NumPy asked for if it names one."""
    size = re.match(r"Unable to allocate ([\d.]+?)\.? (\w+)", str(error))
    return f"out of memory (another {size[1]} {size[2]} was needed)" if size else "out of memory"
