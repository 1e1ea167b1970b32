"""What the commands share: a flag for each setting and layout key."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from zonelock.errors import InputError
from zonelock.rooms.formats.layout import Layout
from zonelock.rooms.options import Options, read_options
from zonelock.rooms.responses import ZONES
from zonelock.rooms.settings import Settings
from zonelock_common.settings import channels
from zonelock_common.text import decode_text

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
T = TypeVar("T", bound=Options)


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
        group = parser.add_argument_group(model.label)
        group.add_argument(
            f"--{model.label}", metavar="JSON|FILE", help="as JSON text, or a .json or .toml file"
        )
        for name, field in model.model_fields.items():
            default = "" if field.default is None else f" (default: {field.default})"
            group.add_argument(
                f"--{name.replace('_', '-')}",
                metavar="VARIABLE[:MICROPHONES]" if name in ZONES else "X",
                help=f"{field.description}{default}",
            )


def options_from(flags: argparse.Namespace, model: type[T]) -> T:
    """Single flags override what --settings or --layout says."""
    values = _read(getattr(flags, model.label), model.label)
    for name in model.model_fields:
        if (text := getattr(flags, name)) is not None:
            try:
                values[name] = _from_flag(name, text)
            except ValueError as error:
                raise InputError(f"--{name} is {text!r}; {error}") from error
    return model.parse(values)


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
        return None if text.lower() in ("null", "none", "full") else text
    variable, _, microphones = text.partition(":")
    key = "zone" if name == "observation" and variable in ZONES[:2] else "variable"
    return {
        key: variable or None,
        "microphones": list(channels(microphones)) if microphones else None,
    }
