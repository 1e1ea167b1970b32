"""SOFA (AES69). Only what is needed is read, so files that fail strict verification still open."""

import h5py
import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.errors import InputError
from zonelock.rooms.formats import hdf5
from zonelock.rooms.formats.contents import Contents, Variable, place

_KELVIN = 273.15


def is_sofa(file: h5py.File) -> bool:
    return b"Data.IR" in set(file.id) or hdf5.text_attribute(file, "Conventions") == "SOFA"


def sofa_contents(file: h5py.File) -> Contents:
    found = hdf5.datasets(file)
    if "Data.IR" not in found or found["Data.IR"].ndim not in (3, 4):
        raise InputError("the SOFA file has no Data.IR of 3 or 4 axes; export it as FIR data")
    responses = _delayed(found, hdf5.text_attribute(file, "DataType"))
    contents = Contents({"Data.IR": Variable.of(_arrange(responses, found), "MLK")})
    if "Data.SamplingRate" in found:
        rates = np.unique(hdf5.read(found["Data.SamplingRate"]))
        if len(rates) != 1:
            raise InputError(f"the SOFA file has mixed sample rates, {rates[:4]}; resample to one")
        contents.sample_rate = float(rates[0])
    for name in ("RoomTemperature", "Temperature"):
        if name in found and found[name].size:
            value = float(np.mean(hdf5.read(found[name])))
            # The convention's default, 0 K, means unknown.
            if value > 200:
                contents.variables["temperature"] = Variable.of(np.array(value - _KELVIN))
    return contents


def _delayed(found: dict[str, h5py.Dataset], data_type: str) -> FloatArray:
    """Return (measurements, receivers, emitters, taps), with Data.Delay applied."""
    data = hdf5.read(found["Data.IR"])
    if data.ndim == 3:
        data = data[:, :, None]
    else:
        # SOFA 1 has the emitters before the taps, and SOFA 2 after them.
        taps = found["N"].size if "N" in found else None
        is_known = data.shape[2:].count(taps) == 1
        if data.shape[2] == taps if is_known else data_type != "FIRE":
            data = data.swapaxes(2, 3)
    delays = np.asarray(hdf5.read(found["Data.Delay"]) if "Data.Delay" in found else 0, float)
    if not np.isfinite(delays).all():
        raise InputError("Data.Delay holds NaN or infinity; export the file again")
    if not delays.any():
        return np.asarray(data)
    delays = np.atleast_2d(delays)
    starts = np.broadcast_to(delays[..., None] if delays.ndim == 2 else delays, data.shape[:3])
    starts = starts - min(0, np.floor(starts.min()))
    placed = place(list(data.reshape(-1, data.shape[3])), starts.ravel().tolist())
    return placed.reshape(*data.shape[:3], -1)


def _arrange(data: FloatArray, found: dict[str, h5py.Dataset]) -> FloatArray:
    """Sort measurements into microphones and loudspeakers by what moved between them."""
    count, receivers, emitters, taps = data.shape
    sources, listeners = (
        _places(found, name, count) for name in ("SourcePosition", "ListenerPosition")
    )
    if max(listeners) == 0 and emitters == 1:
        sources = list(range(count))
    elif max(sources) == 0:
        listeners = list(range(count))
    grid = np.full((max(listeners) + 1, max(sources) + 1), -1)
    grid[listeners, sources] = np.arange(count)
    if (grid < 0).any():
        listener, source = np.argwhere(grid < 0)[0]
        raise InputError(
            f"the path from source position {source} to listener position {listener} is missing; "
            "every loudspeaker must be measured at every position"
        )
    if grid.size != count:
        raise InputError("some positions are measured more than once; keep one measurement of each")
    arranged: FloatArray = data[grid].transpose(0, 2, 1, 3, 4)
    return arranged.reshape(len(grid) * receivers, -1, taps)


def _places(found: dict[str, h5py.Dataset], name: str, count: int) -> list[int]:
    """Number each measurement's position, in order of first appearance."""
    if name not in found or found[name].shape[:1] != (count,):
        return [0] * count
    numbers: dict[tuple[float, ...], int] = {}
    rows = np.nan_to_num(hdf5.read(found[name])).reshape(count, -1).round(4)
    return [numbers.setdefault(tuple(row), len(numbers)) for row in rows]
