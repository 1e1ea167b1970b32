"""What the commands share: a flag for each setting and layout key."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from zonelock.errors import InputError
from zonelock.files.layout import Layout
from zonelock.rooms.options import Options, read_options
from zonelock.rooms.responses import ZONES
from zonelock.rooms.settings import Settings
from zonelock_common.settings import channels
from zonelock_common.text import decode_text, parse_json

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
T = TypeVar("T", bound=Options)

_METAVARS = dict.fromkeys(ZONES, "VARIABLE[:MICROPHONES]") | {
    "zones": "NAME[=VARIABLE][:MICROPHONES],...",
    "optimize_for": "points|listeners",
    "programmes": "ZONE[:SPEAKER],...",
    "speaker_gains": "GAIN,...",
    "follow_gains": "true|false",
}
# A comma ends it, unless it is inside `ir{1,2}` or between two microphones.
_ZONE_ENTRY = r"(?:\{[^{}]*\}|\([^()]*\)|[^,;:])+(?::[^,;]*(?:,[ \d-]+(?=[,;]|$))*)?"


def add_command(
    commands: Commands, name: str, action: Callable[[argparse.Namespace], None]
) -> argparse.ArgumentParser:
    """The action's docstring is the command's help."""
    command = commands.add_parser(name, help=action.__doc__, description=action.__doc__)
    command.set_defaults(action=action)
    return command


def say(line: str) -> None:
    print(line, flush=True)


def add_room_flags(parser: argparse.ArgumentParser) -> None:
    for model in (Layout, Settings):
        add_option_flags(parser, model)


def add_option_flags(parser: argparse.ArgumentParser, model: type[Options]) -> None:
    group = parser.add_argument_group(model.label)
    group.add_argument(
        f"--{model.label}",
        metavar="JSON|FILE",
        help="all the options of this group at once, as JSON text or a .json or .toml file",
    )
    for name, field in model.model_fields.items():
        is_switch = isinstance(field.default, bool)
        shown = str(field.default).lower() if is_switch else field.default
        default = "" if shown is None else f" (default: {shown})"
        group.add_argument(
            _flag(name),
            action="append" if name == "zones" else "store",
            nargs="?" if is_switch else None,
            const="true" if is_switch else None,
            metavar=_METAVARS.get(name, "X"),
            help=f"{field.description}{default}".replace("%", "%%"),
        )


def options_from(flags: argparse.Namespace, model: type[T]) -> T:
    return model.parse(values_from(flags, model))


def values_from(flags: argparse.Namespace, model: type[Options]) -> dict[str, Any]:
    """What the user gave, unchecked. Single flags override what --settings or --layout says."""
    values = _read(getattr(flags, model.label), model.label)
    for name in model.model_fields:
        if (text := getattr(flags, name)) is None:
            continue
        try:
            values[name] = _zones(text) if name == "zones" else _from_flag(name, text)
        except ValueError as error:
            raise InputError(f"{_flag(name)} is {text!r}; {error}") from error
    return values


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _read(source: str | None, label: str) -> dict[str, Any]:
    if source is None or source.lstrip("\ufeff \t\r\n").startswith("{"):
        return read_options((source or "").encode(errors="replace"), label)
    path = Path(source)
    if not path.is_file():
        raise InputError(f"--{label} is {source!r}, which is neither a JSON object nor a file")
    data = path.read_bytes()
    # Most likely it was cut short, and the defaults would pass for what it said.
    if not decode_text(data, errors="replace").strip():
        raise InputError(f"{source} is empty; fill it in, or leave out --{label}")
    return read_options(data, source, toml=path.suffix.lower() == ".toml")


def _from_flag(name: str, text: str) -> object:
    if name == "speakers":
        return list(channels(text))
    if name not in ZONES:
        # `full` is for the rank, and a zone may be called so.
        words = ("null", "none") if name == "programmes" else ("null", "none", "full")
        return None if text.lower() in words else text
    if text.lstrip().startswith("{"):
        return parse_json(text)
    selection = _selection(text)
    if name == "observation" and selection["variable"] in ZONES[:2]:
        selection["zone"] = selection.pop("variable")
    return selection


def _selection(text: str) -> dict[str, Any]:
    variable, _, microphones = text.partition(":")
    return {
        "variable": variable.strip() or None,
        "microphones": list(channels(microphones)) if microphones else None,
    }


def _zones(texts: list[str]) -> object:
    """`driver,rear=back:0-3,7`, in one flag or several, or JSON."""
    if len(texts) == 1 and texts[0].lstrip().startswith(("{", "[")):
        return parse_json(texts[0])
    zones = {}
    for entry in (entry for text in texts for entry in re.findall(_ZONE_ENTRY, text)):
        named, colon, microphones = entry.partition(":")
        name, _, variable = named.partition("=")
        if name.strip() in zones:
            raise ValueError(f"{name.strip()} is named twice")
        zones[name.strip()] = _selection(variable + colon + microphones)
    return zones
