"""Text as people save it, and as their terminals can show it."""

import codecs
import io
import json
import re
import sys
import tomllib
from typing import Any

_COMMA_NUMBER = r"[+-]?\d++,\d++(?:[eE][+-]?\d+)?"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(data: bytes, *, errors: str = "strict") -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, with plain line ends.

    Raises:
        UnicodeDecodeError: for a legacy code page, unless `errors` says otherwise.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None:
        # Every format read here starts with an ASCII character, which gives UTF-16 away.
        zeros = tuple(byte == 0 for byte in data[:2])
        encoding = {(False, True): "utf-16-le", (True, False): "utf-16-be"}.get(
            (zeros[0], zeros[1]) if len(zeros) == 2 else (False, False), "utf-8"
        )
    text = data.decode(encoding, errors).lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def tolerate_any_terminal() -> None:
    """Print what the terminal's encoding lacks, such as °C or a room's name, as escapes."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def decimal_point(text: str) -> str:
    """Turn a number with a decimal comma into one with a point. Other text stays as it is.

    Raises:
        ValueError: the comma may as well separate thousands.
    """
    text = text.strip().replace("−", "-")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(
            f"{text} is ambiguous; write {text.replace(',', '')} or {text.replace(',', '.')}"
        )
    return text.replace(",", ".") if re.fullmatch(_COMMA_NUMBER, text) else text


def parse_json(text: str) -> Any:
    """Parse JSON in which a member's number may have a decimal comma."""
    return json.loads(_mend_commas(text, ":"), object_pairs_hook=_without_repeats)


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML in which a key's number may have a decimal comma."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(_mend_commas(text, "="))


def _mend_commas(text: str, assignment: str) -> str:
    # Strings and comments are matched too, so that what they hold is passed over.
    pattern = rf""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*|{assignment}[ \t]*+({_COMMA_NUMBER})"""
    return re.sub(
        pattern, lambda found: assignment + decimal_point(found[1]) if found[1] else found[0], text
    )


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise ValueError(f"{key!r} is given twice")
        members[key] = value
    return members
