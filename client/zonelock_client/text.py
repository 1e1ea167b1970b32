"""Text files as people save them."""

import codecs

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
