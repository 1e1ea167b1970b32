"""Reads an upload in a process of its own.

The C libraries behind MATLAB, HDF5 and audio files can crash, hang or take all memory on a
damaged file. None of that may reach the rooms that are playing.
"""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from zonelock.errors import InputError, LimitError, OutOfMemoryError, StorageError
from zonelock.files import footprint
from zonelock.files.formats.npz import pack_room, unpack_room
from zonelock.files.layout import Layout, LayoutNeededError
from zonelock.files.reader import is_npz, read_room
from zonelock.rooms import limits
from zonelock.rooms.responses import RoomResponses
from zonelock_common.archives import load_arrays
from zonelock_common.memory import CURE, be_killed_first, is_out_of_memory, tells_of_shortage

_SECONDS = 20
_SECONDS_PER_MEBIBYTE = 2
_ADDRESS_SPACE = 5 * limits.UNPACKED_BYTES
_NO_MEMORY = f"out of memory while reading the file; send fewer responses, {CURE}"


def read_upload(path: Path, layout: Layout, available: int | None = None) -> RoomResponses:
    """Read a file that lies in a scratch folder, which the caller then removes.

    Args:
        available: bytes of memory that the host has to spare, if that is known.
    """
    # NumPy's own arrays need none of those libraries, and a pattern can take long to match.
    if is_npz(path) and not layout.pattern and footprint.surely_fits(path, available):
        return read_room(path, layout)
    result = path.with_name("result.npz")
    patience = _SECONDS + _SECONDS_PER_MEBIBYTE * path.stat().st_size / limits.MEBIBYTE
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__, path, result],
            input=layout.model_dump_json().encode(),
            capture_output=True,
            timeout=patience,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "HDF5_PLUGIN_PRELOAD": "::"},
        )
        answer = json.loads(child.stdout)
    except subprocess.TimeoutExpired as error:
        raise _crashed() from error
    except ValueError as error:
        raise _cause_of_death(child) from error
    if answer.get("suggestion"):
        raise LayoutNeededError(answer["error"], answer["suggestion"])
    if "error" in answer:
        kinds = {kind.__name__: kind for kind in (LimitError, OutOfMemoryError, StorageError)}
        raise kinds.get(answer["kind"], InputError)(answer["error"])
    footprint.require_space_for(result, available)
    return unpack_room(load_arrays(result), tuple(answer["warnings"]))


def _cause_of_death(child: subprocess.CompletedProcess[bytes]) -> InputError:
    # That is how the kernel ends a process when the host, or its container, has no more memory.
    was_killed = sys.platform == "linux" and child.returncode == -signal.SIGKILL
    if was_killed or tells_of_shortage(child.stderr.decode(errors="replace")):
        return OutOfMemoryError(_NO_MEMORY)
    return _crashed()


def _crashed() -> InputError:
    if _address_space() < _ADDRESS_SPACE:
        return InputError(
            "reading the file crashed or timed out, for lack of memory or because it is "
            "damaged; raise the service's limit on address space, or save the file again"
        )
    return InputError("the file is damaged: reading it crashed or timed out; save it again")


def _address_space() -> int:
    """The reader's, in bytes. A lower limit that the service was given stays."""
    if sys.platform != "linux":
        return _ADDRESS_SPACE
    import resource

    given, _ = resource.getrlimit(resource.RLIMIT_AS)
    return _ADDRESS_SPACE if given == resource.RLIM_INFINITY else min(given, _ADDRESS_SPACE)


def _main(path: str, result: str) -> None:
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_address_space(), _address_space()))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        # Should the service be killed, a reader that spins must still end.
        resource.setrlimit(resource.RLIMIT_CPU, (1200, 1200))
        os.nice(10)
        be_killed_first()
    try:
        room = read_room(Path(path), Layout.model_validate_json(sys.stdin.buffer.read()))
        Path(result).write_bytes(pack_room(room))
        print(json.dumps({"warnings": room.warnings}))
    except (InputError, MemoryError, OSError) as error:
        refusal = _refusal(error)
        answer = {"kind": type(refusal).__name__, "error": str(refusal)}
        print(json.dumps(answer | {"suggestion": getattr(refusal, "suggestion", None)}))


def _refusal(error: Exception) -> Exception:
    if not is_out_of_memory(error):
        is_disk = isinstance(error, OSError)
        return StorageError(f"cannot unpack the upload: {error}") if is_disk else error
    # With all of its address space, the reader has room for any file that keeps to the limits.
    if _address_space() == _ADDRESS_SPACE:
        return LimitError("the file unpacks to more than the memory limit; save fewer responses")
    return OutOfMemoryError(_NO_MEMORY)


if __name__ == "__main__":
    _main(*sys.argv[1:])
