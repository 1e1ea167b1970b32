"""NumPy's .npz, the native format. Pickled arrays are listed but never loaded."""

import zipfile
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zonelock.rooms.formats.contents import Contents, Variable, require_unpacked
from zonelock.rooms.responses import RoomResponses
from zonelock_common.archives import pack_arrays


def npz_contents(archive: zipfile.ZipFile, members: list[zipfile.ZipInfo]) -> Contents:
    contents = Contents()
    for member in members:
        with archive.open(member) as file:
            is_first = np.lib.format.read_magic(file) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0
                if is_first
                else np.lib.format.read_array_header_2_0
            )
            shape, _, dtype = read(file)
        kind = "pickled objects, never loaded" if dtype.hasobject else dtype.name
        load = partial(_load, archive, member) if dtype.kind in "fiu" else None
        contents.variables[member.filename[: -len(".npy")]] = Variable(shape, kind, load)
    require_unpacked(sum(8 * array.size for array in contents.variables.values() if array.load))
    return contents


def _load(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any]:
    with archive.open(member) as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def pack_room(room: RoomResponses) -> bytes:
    return pack_arrays(
        **room.zones,
        sample_rate=room.sample_rate,
        sound_speed=room.sound_speed,
        humidity=room.humidity,
    )


def unpack_room(arrays: Any, warnings: tuple[str, ...]) -> RoomResponses:
    """The reverse of `pack_room`, for archives that zonelock wrote itself."""
    return RoomResponses(
        bright=arrays.get("bright"),
        dark=arrays.get("dark"),
        observation=arrays.get("observation"),
        sample_rate=int(arrays["sample_rate"]),
        sound_speed=float(arrays["sound_speed"]),
        humidity=float(arrays["humidity"]),
        warnings=warnings,
    )
