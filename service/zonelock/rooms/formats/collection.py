"""A zip or folder of recordings, gathered into arrays with their timing and levels intact."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from zonelock.errors import InputError
from zonelock.rooms.formats.contents import Contents, Variable, place
from zonelock.rooms.formats.names import ONLY_GROUP, Label, label, natural_order, zone_named
from zonelock.rooms.formats.recordings import Recording, is_rew_export, read_recording

# Reads a file's first bytes, or with -1 all of them.
Opener = Callable[[int], bytes]

_AUDIO_SUFFIXES = (".wav", ".wave", ".flac", ".rf64", ".w64", ".aif", ".aiff")
_ARRIVAL_LEVEL = 10 ** (-30 / 20)
_PRE_ROLL_SECONDS = 0.02


def is_stray(name: str) -> bool:
    """Whether an operating system, not the user, put this file there."""
    parts = name.replace("\\", "/").split("/")
    return any(
        part.upper() == "__MACOSX" or (part[:1] == "." and part.strip(".")) for part in parts
    )


def single_contents(name: str, data: bytes) -> Contents:
    """One file: one loudspeaker, with a microphone on each channel."""
    return _gather({name: read_recording(name, data, 0)}, {name: Label(ONLY_GROUP, "0", "")})


def collection_contents(files: dict[str, Opener], pattern: str | None) -> Contents:
    names = sorted(
        name
        for name, read in files.items()
        if not is_stray(name)
        and (
            name.lower().endswith(_AUDIO_SUFFIXES)
            or (name.lower().endswith(".txt") and is_rew_export(read(4096)))
        )
    )
    if not names:
        held = ", ".join([name for name in files if not is_stray(name)][:20]) or "nothing"
        raise InputError(f"found no WAV, FLAC or REW impulse response exports, only: {held}")
    labels = {name: found for name in names if (found := label(name, pattern))}
    if not labels and len(names) == 1:
        return single_contents(names[0], files[names[0]](-1))
    if not labels:
        raise InputError(
            f"the names ({', '.join(names[:8])}) do not say which loudspeaker is which; name them "
            'like bright/speaker1_mic1.wav, or give a layout such as {"pattern": '
            '"{group}/{speaker}_{microphone}"}'
        )
    recordings: dict[str, Recording] = {}
    taken = 0
    for name in labels:
        recordings[name] = read_recording(name, files[name](-1), taken)
        taken += recordings[name].samples.nbytes
    contents = _gather(recordings, _without_common_folder(labels))
    if unused := [name for name in names if name not in labels]:
        contents.warnings.append(
            f"left out, as their names give no loudspeaker: {', '.join(unused[:8])}"
        )
    return contents


def _without_common_folder(labels: dict[str, Label]) -> dict[str, Label]:
    """Zipping a folder adds its name to every path, which must not change the groups' names."""
    folders = zip(*(found.group.split("/")[:-1] for found in labels.values()), strict=False)
    common = list(itertools.takewhile(lambda level: len(set(level)) == 1, folders))
    return {
        name: replace(found, group="/".join(found.group.split("/")[len(common) :]))
        for name, found in labels.items()
    }


def _gather(recordings: dict[str, Recording], labels: dict[str, Label]) -> Contents:
    by_rate = {recording.sample_rate: name for name, recording in recordings.items()}
    if len(by_rate) > 1:
        examples = ", ".join(f"{name} at {rate:g} Hz" for rate, name in by_rate.items())
        raise InputError(f"the files have mixed sample rates ({examples}); export them all at one")
    contents = Contents(sample_rate=next(iter(by_rate)))
    recordings = _on_one_scale(recordings, contents.warnings)
    origin = _origin(list(recordings.values()))
    # A stray take beside the zones' files adds no loudspeaker to them.
    zoned = [found for found in labels.values() if zone_named(found.group)] or labels.values()
    speakers = sorted({found.speaker for found in zoned}, key=natural_order)

    groups: dict[str, dict[tuple[str, str], str]] = {}
    for name, found in labels.items():
        paths = groups.setdefault(found.group, {})
        if (other := paths.setdefault((found.microphone, found.speaker), name)) != name:
            raise InputError(f"{other} and {name} are the same path; keep one of them")
    for group, paths in groups.items():
        try:
            contents.variables[group] = _array(group, paths, speakers, recordings, origin)
        except _IncompleteError as error:
            contents.variables[group] = _refusing(str(error), len(paths))
    return contents


class _IncompleteError(InputError):
    """A group lacks a path, which matters only if the group is used."""


def _refusing(problem: str, files: int) -> Variable:
    def load() -> np.ndarray:
        raise InputError(problem)

    return Variable((files,), "files, with a path missing", load, "MLK")


def _array(
    group: str,
    paths: dict[tuple[str, str], str],
    speakers: list[str],
    recordings: dict[str, Recording],
    origin: int,
) -> Variable:
    rows, starts = [], []
    for microphone in sorted({microphone for microphone, _ in paths}, key=natural_order):
        for speaker in speakers:
            if (microphone, speaker) not in paths:
                where = f" to microphone {microphone}" if microphone else ""
                raise _IncompleteError(
                    f"{group}: the path from loudspeaker {speaker}{where} is missing; add its file"
                )
        names = [paths[microphone, speaker] for speaker in speakers]
        by_channels = {len(recordings[name].samples): name for name in names}
        if len(by_channels) > 1:
            examples = ", ".join(f"{name} has {count}" for count, name in by_channels.items())
            raise _IncompleteError(
                f"{group}: a path is missing, as the channels differ ({examples})"
            )
        for channel in range(next(iter(by_channels))):
            rows += [recordings[name].samples[channel] for name in names]
            starts += [recordings[name].start - origin for name in names]
    placed = place(rows, starts)
    return Variable.of(placed.reshape(-1, len(speakers), placed.shape[1]), "MLK")


def _on_one_scale(recordings: dict[str, Recording], warnings: list[str]) -> dict[str, Recording]:
    offsets = [found.offset_db for found in recordings.values() if found.offset_db is not None]
    if 0 < len(offsets) < len(recordings):
        warnings.append("REW exports and audio files are mixed; they may not share a time zero")
    if not offsets or max(offsets) == min(offsets):
        return recordings
    warnings.append(
        f"REW's data offsets differ by {max(offsets) - min(offsets):.1f} dB and were applied; "
        "check that no measurement's level was shifted in REW"
    )
    return {
        name: found
        if found.offset_db is None
        else replace(found, samples=found.samples * 10 ** ((found.offset_db - max(offsets)) / 20))
        for name, found in recordings.items()
    }


def _origin(recordings: list[Recording]) -> int:
    """The time that becomes sample 0: time zero, or earlier if sound arrives before it."""
    arrival = math.inf
    for recording in recordings:
        level = np.abs(recording.samples).max(axis=0)
        if level.any():
            arrival = min(
                arrival, recording.start + int(np.argmax(level >= _ARRIVAL_LEVEL * level.max()))
            )
    earliest = min(recording.start for recording in recordings)
    if arrival >= 0 or earliest >= 0:
        return 0
    return math.floor(max(earliest + 1e-3, arrival - _PRE_ROLL_SECONDS * recordings[0].sample_rate))
