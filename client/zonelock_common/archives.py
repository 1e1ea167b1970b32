"""The .npz files that the client writes and reads back."""

import io
import threading
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from zonelock_common.files import write_whole

# Hold it to read any .npy. NumPy parses each header with `ast`, which in Python 3.11 now and then
# fails when two threads use it at once, and a sound file would be called damaged.
READING_ARRAYS = threading.RLock()


def pack_arrays(**arrays: Any) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def save_arrays(path: Path, **arrays: Any) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, pack_arrays(**arrays))


def read_all(archive: Mapping[str, Any]) -> dict[str, Any]:
    with READING_ARRAYS:
        return dict(archive)


def load_arrays(path: Path) -> dict[str, Any]:
    """Return every array in the file.

    Raises:
        ValueError: the file is damaged.
    """
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            return read_all(archive)
    except (EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError) as error:
        raise ValueError(f"it is damaged: {error}") from error
