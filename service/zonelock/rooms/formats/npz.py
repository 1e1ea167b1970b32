"""NumPy's .npz, the native format. Pickled arrays are listed but never loaded."""

import zipfile
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zonelock.rooms.formats.contents import Contents, Variable, require_unpacked
from zonelock.rooms.responses import RoomResponses
from zonelock_common.archives import pack_arrays

ZONE_PREFIX = "zone_"
_TEXTS = ("speaker_sources", "notes")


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
    """The room in the native form."""
    prefix = ZONE_PREFIX if room.named_zones else ""
    arrays = {prefix + name: zone for name, zone in room.listening_zones.items()}
    if room.observation is not None:
        arrays["observation"] = room.observation
    return pack_arrays(
        **arrays,
        sample_rate=room.sample_rate,
        sound_speed=room.sound_speed,
        humidity=room.humidity,
        **{name: np.array(lines) for name in _TEXTS if (lines := getattr(room, name))},
    )


def unpack_room(arrays: Any, warnings: tuple[str, ...]) -> RoomResponses:
    """The reverse of `pack_room`, for archives that zonelock wrote itself."""
    named = [name for name in arrays if name.startswith(ZONE_PREFIX)]
    sources, notes = (tuple(map(str, arrays.get(name, ()))) for name in _TEXTS)
    return RoomResponses(
        bright=arrays.get("bright"),
        dark=arrays.get("dark"),
        named_zones={name.removeprefix(ZONE_PREFIX): arrays[name] for name in named},
        observation=arrays.get("observation"),
        sample_rate=int(arrays["sample_rate"]),
        sound_speed=float(arrays["sound_speed"]),
        humidity=float(arrays["humidity"]),
        warnings=warnings,
        speaker_sources=sources,
        notes=notes,
    )
