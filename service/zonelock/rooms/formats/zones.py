"""Picks the zones' arrays from a file's contents. What is ambiguous is refused, never guessed."""

import json
import unicodedata
from typing import Any

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.errors import InputError
from zonelock.rooms.formats.contents import Contents, Variable
from zonelock.rooms.formats.layout import Layout, Selection
from zonelock.rooms.formats.names import zone_named
from zonelock.rooms.responses import ZONES

_SHORTEST_RESPONSE = 32


class AmbiguityError(InputError):
    """The layout must say more."""


def pick_zones(contents: Contents, layout: Layout) -> dict[str, FloatArray]:
    """Return (M, L, K) arrays by zone."""
    zones: dict[str, FloatArray] = {}
    for zone in ZONES:
        selection: Selection | None = getattr(layout, zone)
        if selection and selection.zone:
            if selection.zone not in zones:
                raise AmbiguityError(
                    f"observation is to come from {selection.zone}, which is absent"
                )
            array = zones[selection.zone]
        elif name := _variable_for(zone, selection, contents):
            axes = (selection.axes if selection else None) or layout.axes
            array = _arranged(name, contents.variables[name], axes)
            array = _chosen(array, 1, layout.speakers, f"{name}'s loudspeakers")
        else:
            continue
        microphones = selection.microphones if selection else None
        zones[zone] = _chosen(array, 0, microphones, f"{zone}'s microphones")
    if zones:
        return zones
    found = _candidates(contents)
    if not found:
        raise contents.refusal("found no impulse responses")
    # A single path can be nothing but an observation microphone's.
    (name, only), *others = found.items()
    if not others and only.size == max(only.shape):
        return {"observation": _arranged(name, only, None)}
    raise AmbiguityError("it is not clear which responses belong to which zone")


def suggest_layout(contents: Contents, missing: dict[str, Any], layout: Layout) -> str:
    """A layout that fits the shapes. Whether it is true of the room, only the user knows."""
    found = _candidates(contents)
    names = sorted(found, key=lambda name: -found[name].size)[:2]
    names.sort(key=lambda name: (zone_named(name) == "dark", list(found).index(name)))
    suggestion: dict[str, Any] = {}
    if names:
        first = found[names[0]]
        axes = first.axes or layout.axes or _likely_axes(first.shape)
        microphones = dict(zip(axes, first.shape, strict=False)).get("M", 1)
        observation = {"zone": "bright", "microphones": [0]}
        if len(names) == 2 and len(found[names[1]].shape) == len(first.shape):
            suggestion = {"bright": names[0], "dark": names[1], "observation": observation}
        elif microphones > 1:
            half = (microphones + 1) // 2
            suggestion = {
                "bright": {"variable": names[0], "microphones": list(range(half))},
                "dark": {"variable": names[0], "microphones": list(range(half, microphones))},
                "observation": observation,
            }
        else:
            suggestion = {"observation": names[0]}
        suggestion |= {} if first.axes else {"axes": axes}
    given = layout.model_dump(exclude_defaults=True, exclude={*ZONES, "axes"})
    return json.dumps(suggestion | given | missing, ensure_ascii=False)


def _candidates(contents: Contents) -> dict[str, Variable]:
    return {
        name: variable
        for name, variable in contents.variables.items()
        if variable.load
        and (
            variable.axes
            or (len(variable.shape) <= 3 and max(variable.shape, default=0) >= _SHORTEST_RESPONSE)
        )
    }


def _variable_for(zone: str, selection: Selection | None, contents: Contents) -> str | None:
    names = list(contents.variables)
    if selection and selection.variable is not None:
        wanted = selection.variable
        matches = [name for name in names if name == wanted] or [
            name for name in names if _loosely(name) == _loosely(wanted)
        ]
        if len(matches) != 1:
            raise AmbiguityError(f"{zone} is to be {wanted[:100]!r}, which is not in the file")
        return matches[0]
    matches = [name for name in names if name.lower() == zone]
    matches = matches or [name for name in _candidates(contents) if zone_named(name) == zone]
    if selection and not matches:
        matches = list(_candidates(contents))
    if len(matches) > 1 or (selection and not matches):
        raise AmbiguityError(f"it is not clear which variable is {zone}")
    return matches[0] if matches else None


def _loosely(name: str) -> str:
    """macOS writes an accent as a character of its own, and HDF5 joins names with a slash."""
    return unicodedata.normalize("NFC", name).lower().replace("/", ".")


def _likely_axes(shape: tuple[int, ...]) -> str:
    longest = int(np.argmax(shape))
    letters = list("ML"[3 - len(shape) :] if longest else "LM"[: len(shape) - 1])
    letters.insert(longest, "K")
    return "".join(letters)


def _arranged(name: str, variable: Variable, axes: str | None) -> FloatArray:
    if variable.load is None:
        raise AmbiguityError(f"{name} holds {variable.kind}, expected real numbers")
    shape = variable.shape
    if variable.axes:
        return variable.load()
    if not 1 <= len(shape) <= 3 or 0 in shape:
        raise AmbiguityError(
            f"{name} has shape {shape}, expected microphones, loudspeakers and taps"
        )
    if variable.size == max(shape):
        # One path, as a row or a column.
        return variable.load().reshape(1, 1, -1)
    if axes is None:
        axes = _likely_axes(shape)
        # Only the names that are known to come as (M, L, K) are trusted to.
        is_known = name.lower().rpartition(".")[2] in (*ZONES, "bz", "dz")
        if not is_known or axes not in ("MLK", "LK", "KL"):
            raise AmbiguityError(
                f"{name} has shape {shape}, and the order of its axes is not clear"
            )
    elif len(axes) == 3 and len(shape) == 2:
        axes = axes.replace("M", "")
    if len(axes) != len(shape):
        raise AmbiguityError(f"{name} has shape {shape}, which does not fit axes {axes}")
    absent = "".join(letter for letter in "ML" if letter not in axes)
    array = variable.load().reshape(*shape, *[1] * len(absent))
    return array.transpose([(axes + absent).index(letter) for letter in "MLK"])


def _chosen(array: FloatArray, axis: int, indices: list[int] | None, what: str) -> FloatArray:
    if indices is None:
        return array
    if max(indices) >= array.shape[axis] or len(set(indices)) < len(indices):
        raise InputError(
            f"layout: {what} are numbered 0 to {array.shape[axis] - 1}; use each at most once"
        )
    return array.take(indices, axis=axis)
