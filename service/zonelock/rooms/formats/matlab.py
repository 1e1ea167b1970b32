"""MATLAB files. The fields of nested structs are named with dots, as in `RIRs.BZ`."""

import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

import h5py
import numpy as np
import scipy.io

from zonelock.rooms.formats import hdf5
from zonelock.rooms.formats.contents import Contents, Variable, require_unpacked

_HEADER_BYTES = 128
_COMPRESSED = 15


def v5_contents(file: BinaryIO) -> Contents:
    require_unpacked(_declared_bytes(file))
    file.seek(0)
    loaded = scipy.io.loadmat(file)  # type: ignore[arg-type]
    contents = Contents()
    for name, value in loaded.items():
        if not name.startswith("__"):
            contents.variables.update(_flatten(name, value))
    return contents


def v73_contents(file: h5py.File) -> Contents:
    """MATLAB writes its axes in reverse; they are listed here as MATLAB shows them."""
    contents = Contents()
    for path, dataset in hdf5.datasets(file).items():
        if not path.startswith("#"):
            kind = hdf5.text_attribute(dataset, "MATLAB_class")
            is_real = (
                dataset.dtype.kind in "fiu"
                and kind.startswith(("double", "single", "int", "uint"))
                and "MATLAB_empty" not in dataset.attrs
            ) or (not kind and dataset.dtype.kind in "fiu")
            contents.variables[path.replace("/", ".")] = Variable(
                dataset.shape[::-1],
                kind or dataset.dtype.name,
                partial(_transposed, dataset) if is_real else None,
            )
    return contents


def _transposed(dataset: h5py.Dataset) -> Any:
    return np.asarray(hdf5.read(dataset)).T


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    if not isinstance(value, np.ndarray):
        yield name, Variable(getattr(value, "shape", ()), type(value).__name__)
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _flatten(f"{name}.{field}", value[field].item())
    else:
        yield name, Variable.of(value)


def _declared_bytes(file: BinaryIO) -> int:
    """Add up what the variables say that they unpack to, by unpacking only their tags."""
    file.seek(0)
    order = "<" if file.read(_HEADER_BYTES)[-2:] == b"IM" else ">"
    total = 0
    while len(tag := file.read(8)) == 8:
        kind, stored = struct.unpack(f"{order}II", tag)
        end = file.tell() + stored
        if kind == _COMPRESSED:
            inner = zlib.decompressobj().decompress(file.read(min(stored, 4096)), 8)
            total += struct.unpack(f"{order}II", inner)[1]
        else:
            total += stored
        file.seek(end)
    return total
