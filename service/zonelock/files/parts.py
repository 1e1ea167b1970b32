"""Reads new takes of a part of a room: the native .npz, with only some zones and no air."""

import hashlib
import zipfile
from pathlib import Path
from typing import Any

from zonelock.errors import InputError
from zonelock.files.contents import checked_members
from zonelock.files.curves import CurveFile
from zonelock.files.formats.npz import npz_contents
from zonelock.files.matching.names import ZONE_PREFIX
from zonelock.files.reader import is_npz
from zonelock.rooms import limits
from zonelock.rooms.parts import OBSERVATION, Part
from zonelock.rooms.responses import ZONES, checked_sample_rate
from zonelock_common.curves import calibrated

_EXPECTED = "expected an .npz with sample_rate, and any of observation, bright, dark and zone_NAME"
_DIGEST_DIGITS = 8


def read_part(path: Path, microphone: CurveFile | None = None) -> Part:
    """`microphone` corrects the zones' takes, and not the observation's, as in an upload."""
    if not is_npz(path):
        raise InputError(f"the new takes are in another format; {_EXPECTED}")
    try:
        with zipfile.ZipFile(path) as archive:
            found = npz_contents(archive, checked_members(archive)).variables
            wanted = {
                name: variable
                for name, variable in found.items()
                if name in (*ZONES, "sample_rate") or name.startswith(ZONE_PREFIX)
            }
            size = 8 * sum(variable.size for variable in wanted.values())
            limits.require_memory("the new takes", size, limits.RESPONSE_BYTES, "send fewer")
            arrays = {}
            for name, variable in wanted.items():
                if variable.load is None:
                    raise InputError(f"{name[:80]} holds {variable.kind}, expected real numbers")
                arrays[name] = variable.load()
    except (InputError, MemoryError):
        raise
    # On a damaged file the libraries raise errors of every kind.
    except Exception as error:
        raise InputError("the new takes are damaged or cut short; save them again") from error
    rate = arrays.pop("sample_rate", None)
    if rate is None or rate.size != 1 or not arrays:
        raise InputError(f"the file holds {', '.join(found)[:200]}; {_EXPECTED}")
    digest = _digest(arrays)
    zones = {name.removeprefix(ZONE_PREFIX): array for name, array in arrays.items()}
    part = Part(zones, checked_sample_rate(float(rate.item())), digest)
    if microphone is None:
        return part
    if list(zones) == [OBSERVATION]:
        raise InputError("a calibration corrects the takes of zones only; leave it out")
    zones = {
        name: takes
        if name == OBSERVATION
        else calibrated(takes, part.sample_rate, microphone.curve)
        for name, takes in part.zones.items()
    }
    return Part(zones, part.sample_rate, _digest(zones))


def _digest(arrays: dict[str, Any]) -> str:
    digest = hashlib.sha256(ascii(list(arrays)).encode())
    for array in arrays.values():
        digest.update(array.tobytes())
    return digest.hexdigest()[:_DIGEST_DIGITS]
