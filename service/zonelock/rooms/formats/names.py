"""What a file's name says of its zone, loudspeaker and microphone."""

import re
import unicodedata
from dataclasses import dataclass

from zonelock.errors import InputError

_ZONE_WORDS = {
    "bright": ("bright", "brightzone", "bz"),
    "dark": ("dark", "darkzone", "dz"),
    "observation": ("observation", "obs"),
}
_SPEAKER = r"(?<![a-z])(?:loudspeaker|speaker|spkr?|source|src|ls|sp|l|s)[ _.-]?(\d+)"
_MICROPHONE = r"(?<![a-z])(?:microphone|mic|position|pos|point|receiver|m|p)[ _.-]?(\d+)"
_FIELD = r"\{(group|zone|speaker|microphone|mic)\}"
ONLY_GROUP = "responses"


@dataclass(frozen=True)
class Label:
    """Files of one `group` make one array. Without a `microphone`, channels are microphones."""

    group: str
    speaker: str
    microphone: str


def zone_named(name: str) -> str | None:
    """The zone that a variable or group is named after, if just one."""
    words = set(re.findall(r"[a-z]+", name.lower()))
    zones = [zone for zone, known in _ZONE_WORDS.items() if words & set(known)]
    return zones[0] if len(zones) == 1 else None


def natural_order(text: str) -> list[tuple[int, str]]:
    """Sorts speaker2 before speaker10."""
    return [(len(part) if part.isdecimal() else 0, part) for part in re.split(r"(\d+)", text)]


def label(path: str, pattern: str | None) -> Label | None:
    """Return None for a name that does not say which loudspeaker it is."""
    stem = _plain(path).rpartition(".")[0]
    if pattern:
        return _by_pattern(stem, _plain(pattern))
    folder, _, name = stem.rpartition("/")
    microphone, stem = _take_last(_MICROPHONE, stem)
    speaker, stem = _take_last(_SPEAKER, stem)
    if not speaker and not microphone and len(re.findall(r"\d+", name)) == 1:
        speaker, stem = _take_last(r"(\d+)", f"{folder}/{name}")
    return Label(_tidy(stem), speaker, microphone) if speaker else None


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).lower().replace("\\", "/")


def _tidy(group: str) -> str:
    parts = (re.sub(r"[ _.-]+", "_", part).strip("_") for part in group.split("/"))
    return "/".join(filter(None, parts)) or ONLY_GROUP


def _number(text: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)", "", text)


def _take_last(pattern: str, stem: str) -> tuple[str, str]:
    found = list(re.finditer(pattern, stem))
    if not found:
        return "", stem
    return _number(found[-1][1]), f"{stem[: found[-1].start()]}_{stem[found[-1].end() :]}"


def _by_pattern(stem: str, pattern: str) -> Label | None:
    parts = re.split(_FIELD, re.sub(r"\.(wav|flac|txt)$", "", pattern))
    fields = [{"zone": "group", "mic": "microphone"}.get(field, field) for field in parts[1::2]]
    if "speaker" not in fields or len(set(fields)) < len(fields) or pattern.count("*") > 2:
        raise InputError(
            "layout: pattern needs {speaker}, and may have {microphone}, {group} and two *, as in "
            "{group}/{speaker}_{microphone}"
        )
    literals = [re.escape(part).replace(r"\*", "[^/]*") for part in parts[::2]]
    groups = [f"(?P<{field}>[^/]+?)" for field in fields] + [""]
    expression = "".join(text + group for text, group in zip(literals, groups, strict=True))
    match = re.fullmatch(f"(?:.*/)?{expression}", stem)
    if not match:
        return None
    values = match.groupdict()
    microphone = _number(values.get("microphone", ""))
    return Label(_tidy(values.get("group", "")), _number(values["speaker"]), microphone)
