"""HDF5, which both MATLAB v7.3 and SOFA are, read without leaving the file."""

import math
from typing import Any

import h5py

from zonelock.errors import InputError
from zonelock.rooms.formats.contents import require_unpacked


def datasets(file: h5py.File) -> dict[str, h5py.Dataset]:
    """Return every dataset by its path. Links are never followed, so none can lead outside."""
    links: dict[str, int] = {}
    file.id.links.visit(lambda name, info: links.update({name: info.type}), info=True)
    found = {}
    for name, kind in links.items():
        path = name.decode(errors="replace") if isinstance(name, bytes) else name
        if kind == h5py.h5l.TYPE_SOFT:
            continue
        item = file[name] if kind == h5py.h5l.TYPE_HARD else None
        is_dataset = isinstance(item, h5py.Dataset)
        if item is None or (is_dataset and (item.is_virtual or item.external)):
            raise InputError(f"{path} links to another file, which is not followed; save it inside")
        if is_dataset and item.shape is not None:
            found[path] = item
    return found


def read(dataset: h5py.Dataset) -> Any:
    require_unpacked(8 * max(math.prod(dataset.shape), math.prod(dataset.chunks or ())))
    return dataset[()]


def text_attribute(item: h5py.HLObject, name: str) -> str:
    value = item.attrs.get(name, "")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str) else ""
