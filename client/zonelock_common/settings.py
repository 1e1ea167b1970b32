"""Settings from flags, the environment and a TOML file, each overriding the next."""

import argparse
import difflib
import math
import os
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from zonelock_common.errors import SettingsError
from zonelock_common.service import DEFAULT_URL
from zonelock_common.text import decimal_point, decode_text, parse_toml

_MOST_CHANNELS = 1024


def number(
    lowest: float, highest: float, kind: type[int] | type[float] = float
) -> Callable[[Any], Any]:
    def parse(value: Any) -> float:
        written = decimal_point(str(value))
        try:
            parsed = float(written)
        except ValueError:
            parsed = math.nan
        if not lowest <= parsed <= highest or kind(parsed) != parsed:
            whole = "whole " if kind is int else ""
            raise ValueError(f"expected a {whole}number from {lowest:g} to {highest:g}")
        return kind(parsed)

    return parse


def channels(value: Any) -> tuple[int, ...]:
    """Parse `0-7,12`, or a list of the same parts."""
    parts = (
        value
        if isinstance(value, list)
        else re.split(r"[,; ]+", re.sub(r" *- *", "-", str(value).strip()))
    )
    found: list[int] = []
    for part in parts:
        match = re.fullmatch(r"(\d{1,4})(?:-(\d{1,4}))?", str(part).strip())
        if not match:
            raise ValueError("expected channels counted from 0, such as 0-7,12")
        first, last = int(match[1]), int(match[2] or match[1])
        found += range(first, last + 1) if first <= last else range(first, last - 1, -1)
    if not found or len(set(found)) < len(found) or max(found) >= _MOST_CHANNELS:
        raise ValueError(f"expected one or more channels under {_MOST_CHANNELS}, each only once")
    return tuple(found)


def some_text(value: Any) -> str:
    if type(value) not in (str, int) or not str(value).strip():
        raise ValueError("expected text")
    return str(value).strip()


def some_path(value: Any) -> Path:
    return Path(some_text(value)).expanduser()


def yes_or_no(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError("expected true or false")
    return word in ("true", "yes", "on", "1")


@dataclass(frozen=True)
class Setting:
    name: str
    parse: Callable[[Any], Any]
    default: Any
    help: str

    @property
    def variable(self) -> str:
        return f"ZONELOCK_{self.name.upper()}"

    def read(self, value: Any, source: str) -> Any:
        try:
            return self.parse(value)
        except ValueError as error:
            shown = "invalid" if self.name == "token" else repr(value)
            raise SettingsError(f"{self.name} in {source} is {shown}; {error}") from error


SERVICE = (
    Setting("url", some_text, DEFAULT_URL, "the service's address"),
    Setting("token", some_text, None, "the service's token; not a flag, which others could see"),
    Setting("ca_file", some_path, None, "a private certificate authority, for https"),
)


def add_flags(parser: argparse.ArgumentParser, settings: Iterable[Setting]) -> None:
    for setting in settings:
        flag = "--" + setting.name.replace("_", "-")
        if setting.parse is yes_or_no:
            parser.add_argument(flag, action=argparse.BooleanOptionalAction, help=setting.help)
        elif setting.name != "token":
            default = "" if setting.default is None else f" (default: {setting.default})"
            parser.add_argument(flag, metavar="X", help=setting.help + default)


@dataclass(frozen=True)
class ConfigFile:
    name: str
    values: dict[str, Any]


def resolve(
    flags: argparse.Namespace, settings: Iterable[Setting], known: Collection[str] | None = None
) -> argparse.Namespace:
    """Return the flags, with each of `settings` parsed from the first source that gives it.

    Two more are added: `config_file`, and `overridden`, the names that a flag or variable gave.

    Args:
        known: every key that the file may hold. Without it the file is another program's, and
            only misspellings of the service's three are refused.
    """
    path = getattr(flags, "config", None) or os.environ.get("ZONELOCK_CONFIG")
    stored = _read_file(Path(path), known) if path else {}
    overridden: set[str] = set()
    values = vars(flags) | {"config_file": ConfigFile(str(path), stored), "overridden": overridden}
    for setting in settings:
        sources = (
            ("the flags", values.get(setting.name)),
            (setting.variable, os.environ.get(setting.variable) or None),
            (str(path), stored.get(setting.name)),
        )
        if any(value is not None for _, value in sources[:2]):
            overridden.add(setting.name)
        given = (setting.read(value, source) for source, value in sources if value is not None)
        values[setting.name] = next(given, setting.default)
    return argparse.Namespace(**values)


def _read_file(path: Path, known: Collection[str] | None) -> dict[str, Any]:
    try:
        table = parse_toml(decode_text(path.read_bytes()))
    except UnicodeDecodeError as error:
        raise SettingsError(f"{path} is in a legacy code page; save it as UTF-8") from error
    except (OSError, ValueError) as error:
        raise SettingsError(f"cannot read {path} as TOML: {error}") from error
    return checked_keys(table, str(path), known, [setting.name for setting in SERVICE])


def checked_keys(
    table: dict[str, Any], where: str, known: Collection[str] | None, some: Collection[str] = ()
) -> dict[str, Any]:
    """Return the table with its keys as settings are named.

    Args:
        known: every key that it may hold. Without it, only misspellings of `some` are refused.
    """
    stored = {key.lower().replace("-", "_"): value for key, value in table.items()}
    names = known or some
    for key in sorted(stored.keys() - set(names)):
        if close := difflib.get_close_matches(key, names, 1):
            raise SettingsError(f"{key} in {where} is unknown; did you mean {close[0]}?")
        if known:
            raise SettingsError(f"{key} in {where} is unknown; use {', '.join(known)}")
    return stored
