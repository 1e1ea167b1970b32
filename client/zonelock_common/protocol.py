"""The stream's messages: the one definition, used by the service too. See docs/api.md."""

import math
import reprlib
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import msgpack
import numpy as np
from numpy.typing import NDArray

from zonelock_common.errors import ProtocolError

# Oldest first. The second carries several programmes.
PROTOCOLS = (1, 2)
MAX_PROGRAMMES = 8
MAX_MESSAGE_BYTES = 16 * 2**20
MAX_SWITCHES = 16
MAX_FILTER_TAPS = 16_384
_LARGEST_INTEGER = 2**62

Samples = NDArray[np.floating[Any]]
T = TypeVar("T")


@dataclass(frozen=True)
class Hello:
    """The client's first message.

    Attributes:
        wait_turn: a stream that already controls the room is left in place.
        controls: the client applies `Controls` itself. Others get them folded into the filters.
    """

    protocol: int = 1
    wait_turn: bool = False
    controls: bool = False


@dataclass(frozen=True)
class Welcome:
    """`programmes` is None in protocol 1."""

    sample_rate: int
    frame_length: int
    speakers: int
    microphones: int
    programmes: int | None = None


@dataclass(frozen=True)
class Controls:
    """For each programme: dB on top of the host's own volume, never above 0, and its mute."""

    volume_db: tuple[float, ...]
    muted: tuple[bool, ...]

    @property
    def gains(self) -> tuple[float, ...]:
        return tuple(
            0.0 if is_muted else 10 ** (min(volume, 0) / 20)
            for volume, is_muted in zip(self.volume_db, self.muted, strict=True)
        )


@dataclass(frozen=True, eq=False)
class Filters:
    """`coefficients` is (L, J), or (P, L, J) in protocol 2. The receiver checks their safety."""

    id: int
    speed: float
    coefficients: Samples


@dataclass(frozen=True)
class Switch:
    """At position `at + i`, `filter` has weight min(1, (i + 1) / fade)."""

    at: int
    filter: int | None
    fade: int


@dataclass(frozen=True, eq=False)
class Frame:
    """`mic` is (M_O, N), with either `input` and `filter`, or `output` (L, N).

    Attributes:
        input: (N), or (P, N) in protocol 2.
        limiter_db: the most by which the limiter turned this frame down, from 0 up.
    """

    start: int
    mic: Samples
    input: Samples | None = None
    filter: int | None = None
    switches: tuple[Switch, ...] = ()
    output: Samples | None = None
    disturbed: bool = False
    limiter_db: float | None = None


@dataclass(frozen=True)
class Estimate:
    start: int
    status: str
    speed: float
    temperature: float
    confidence: float
    latency: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Error:
    code: str
    message: str


Message = Hello | Welcome | Controls | Filters | Frame | Estimate | Error


def encode(message: Message) -> bytes:
    """Return one binary websocket message."""
    body = {"type": type(message).__name__.lower(), **_as_map(message)}
    for optional in ("input", "output", "reason", "programmes", "limiter_db"):
        if body.get(optional) is None:
            body.pop(optional, None)
    packed: bytes = msgpack.packb(body, default=_as_packable)
    return packed


def decode(data: bytes | str) -> Message | None:
    """Return the message in `data`, or None if its type is unknown. Unknown fields are ignored."""
    if isinstance(data, str):
        raise ProtocolError("got a text message; send binary msgpack")
    try:
        body = msgpack.unpackb(data, strict_map_key=False, max_array_len=4096, max_map_len=256)
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
        cause = str(error)[:80] or type(error).__name__
        raise ProtocolError(f"the message is not one valid msgpack map ({cause})") from error
    kind = _Fields("the message", body).text("type")
    reader = _READERS.get(kind)
    return reader(_Fields(kind, body)) if reader else None


def _as_map(message: Message | Switch) -> dict[str, Any]:
    return {field.name: getattr(message, field.name) for field in fields(message)}


def _as_packable(value: object) -> object:
    if isinstance(value, np.ndarray):
        return {"shape": value.shape, "data": value.astype("<f4", copy=False).tobytes()}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Switch):
        return _as_map(value)
    raise TypeError(f"cannot pack {type(value).__name__}")


class _Fields:
    """Typed access to a decoded map, with errors that name the field."""

    def __init__(self, where: str, body: object) -> None:
        if not isinstance(body, dict):
            raise ProtocolError(f"{where} is {_show(body)}, expected a map")
        self._where = where
        self._body = body

    def has(self, name: str) -> bool:
        return name in self._body

    def get(self, name: str, expected: str, fits: Callable[[Any], bool]) -> Any:
        if name not in self._body:
            raise ProtocolError(f"{self._where} has no {name}; expected {expected}")
        value = self._body[name]
        if not fits(value):
            raise ProtocolError(f"{name} in {self._where} is {_show(value)}, expected {expected}")
        return value

    def optional(self, name: str, read: Callable[[str], T]) -> T | None:
        return None if self._body.get(name) is None else read(name)

    def text(self, name: str) -> str:
        return str(self.get(name, "a string", lambda value: isinstance(value, str)))

    def flag(self, name: str) -> bool:
        return bool(self.get(name, "true or false", lambda value: isinstance(value, bool)))

    def integer(self, name: str) -> int:
        return int(self.get(name, "an integer", _is_integer))

    def count(self, name: str) -> int:
        return int(self.get(name, "an integer from 0 up", _is_count))

    def number(self, name: str) -> float:
        return float(self.get(name, "a finite number", _is_finite))

    def for_each_programme(self, name: str, expected: str, fits: Callable[[Any], bool]) -> Any:
        def is_list(value: Any) -> bool:
            return (
                isinstance(value, list) and len(value) <= MAX_PROGRAMMES and all(map(fits, value))
            )

        return tuple(self.get(name, f"a list of at most {MAX_PROGRAMMES} {expected}", is_list))

    def array(self, name: str, *axes: int) -> Samples:
        def is_shape(value: Any) -> bool:
            return (
                isinstance(value, list)
                and len(value) in axes
                and all(_is_count(size) and size <= MAX_MESSAGE_BYTES for size in value)
            )

        array = _Fields(name, self.get(name, "a map of shape and data", lambda _: True))
        shape = array.get("shape", f"a list of {' or '.join(map(str, axes))} sizes", is_shape)
        data = array.get("data", "binary float32", lambda value: isinstance(value, bytes))
        if len(data) != 4 * math.prod(shape):
            raise ProtocolError(
                f"{name} has {len(data)} bytes of data, but float32 of shape {shape} "
                f"takes {4 * math.prod(shape)}"
            )
        return np.frombuffer(data, "<f4").reshape(shape)

    def switches(self, name: str) -> tuple[Switch, ...]:
        items = self.get(
            name,
            f"a list of at most {MAX_SWITCHES} maps",
            lambda value: isinstance(value, list) and len(value) <= MAX_SWITCHES,
        )
        return tuple(
            Switch(item.integer("at"), item.optional("filter", item.integer), item.count("fade"))
            for item in (_Fields("a switch", item) for item in items)
        )


def _is_integer(value: Any) -> bool:
    return type(value) is int and abs(value) <= _LARGEST_INTEGER


def _is_finite(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _is_count(value: Any) -> bool:
    return _is_integer(value) and value >= 0


def _show(value: object) -> str:
    return f"{len(value)} bytes" if isinstance(value, bytes) else reprlib.repr(value)


def _read_frame(body: _Fields) -> Frame:
    frame = Frame(
        start=body.count("start"),
        mic=body.array("mic", 2),
        input=body.optional("input", lambda name: body.array(name, 1, 2)),
        filter=body.optional("filter", body.integer),
        switches=body.optional("switches", body.switches) or (),
        output=body.optional("output", lambda name: body.array(name, 2)),
        disturbed=body.optional("disturbed", body.flag) or False,
        limiter_db=body.optional("limiter_db", body.number),
    )
    if (frame.input is None) == (frame.output is None):
        raise ProtocolError("a frame needs either input and filter, or output, and not both")
    if frame.input is not None and not body.has("filter"):
        raise ProtocolError("frame has input but no filter; send the id that plays, or null")
    return frame


def _read_controls(body: _Fields) -> Controls:
    volumes = body.for_each_programme("volume_db", "finite numbers", _is_finite)
    muted = body.for_each_programme("muted", "of true or false", lambda flag: type(flag) is bool)
    if len(volumes) != len(muted):
        raise ProtocolError(f"controls has {len(volumes)} volumes but {len(muted)} mutes")
    return Controls(volumes, muted)


_READERS: dict[str, Callable[[_Fields], Message]] = {
    "hello": lambda body: Hello(
        body.integer("protocol"),
        body.optional("wait_turn", body.flag) or False,
        body.optional("controls", body.flag) or False,
    ),
    "welcome": lambda body: Welcome(
        body.count("sample_rate"),
        body.count("frame_length"),
        body.count("speakers"),
        body.count("microphones"),
        body.optional("programmes", body.count),
    ),
    "controls": _read_controls,
    "filters": lambda body: Filters(
        body.integer("id"), body.number("speed"), body.array("coefficients", 2, 3)
    ),
    "frame": _read_frame,
    "estimate": lambda body: Estimate(
        start=body.count("start"),
        status=body.text("status"),
        speed=body.number("speed"),
        temperature=body.number("temperature"),
        confidence=body.number("confidence"),
        latency=body.optional("latency", body.number),
        reason=body.optional("reason", body.text),
    ),
    "error": lambda body: Error(body.text("code"), body.text("message")),
}
