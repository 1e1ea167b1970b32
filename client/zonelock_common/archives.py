"""The .npz files that the client writes and reads back."""

import io
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from zonelock_common.files import write_whole


def pack_arrays(**arrays: Any) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def save_arrays(path: Path, **arrays: Any) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, pack_arrays(**arrays))


def load_arrays(path: Path) -> dict[str, Any]:
    """Return every array in the file.

    Raises:
        ValueError: the file is damaged.
    """
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            return dict(archive)
    except (EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError) as error:
        raise ValueError(f"it is damaged: {error}") from error
