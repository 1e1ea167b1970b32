"""Where the service is, and its REST calls."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import quote, urlsplit

from zonelock_common.errors import ServiceError, SettingsError

DEFAULT_URL = "http://127.0.0.1:8000"
_IS_SECURE = {"http": False, "ws": False, "https": True, "wss": True}


@dataclass(frozen=True)
class Service:
    url: str = DEFAULT_URL
    token: str | None = field(default=None, repr=False)
    ca_file: Path | None = None

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.url)
            is_valid = parts.scheme in _IS_SECURE and bool(parts.hostname) and parts.port != 0
        except ValueError:
            is_valid = False
        if not is_valid or parts.query or parts.username:
            raise SettingsError(f"url is not like {DEFAULT_URL} or https://zones.example")
        if self.token and not (self.token.isascii() and self.token.isprintable()):
            raise SettingsError("the token has characters other than printable ASCII")
        self.tls()

    @property
    def headers(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self.token}"} if self.token else {}

    def tls(self) -> ssl.SSLContext | None:
        if not _IS_SECURE[urlsplit(self.url).scheme]:
            return None
        try:
            return ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise SettingsError(f"cannot use ca_file {self.ca_file}: {error}") from error

    def stream_url(self, room: str) -> str:
        return self._address("ws", f"{room_path(room)}/stream")

    def request(self, method: str, path: str, **options: Any) -> Any:
        """Return the answer's JSON."""
        import httpx  # the daemon does without it, and is the smaller for it

        try:
            response = httpx.request(
                method,
                self._address("http", path),
                headers=self.headers,
                verify=self.tls() or True,
                trust_env=False,
                timeout=httpx.Timeout(300, connect=10),
                **options,
            )
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise ServiceError(
                f"cannot reach the service at {self.url} ({error}); is `zonelock serve` running?"
            ) from error
        try:
            answer = response.json()
            if response.is_success:
                return answer
            raise ServiceError(f"the service refused: {answer['detail']}")
        except (ValueError, KeyError, TypeError) as error:
            raise ServiceError(
                f"{self.url} answered {response.status_code}, and not as zonelock does"
            ) from error

    def upload(self, room: str, name: str, file: BinaryIO, **fields: str) -> Any:
        """Create or replace a room, and return its state."""
        return self.request("PUT", room_path(room), files={"file": (name, file)}, data=fields)

    def _address(self, scheme: str, path: str) -> str:
        parts = urlsplit(self.url)
        secure = "s" if _IS_SECURE[parts.scheme] else ""
        return f"{scheme}{secure}://{parts.netloc}{parts.path.rstrip('/')}{path}"


def room_path(room: str) -> str:
    if "/" in room or room in ("", ".", ".."):
        raise SettingsError(
            f"the room's name is {room!r}; it must have no slash, and more than dots"
        )
    return f"/v1/rooms/{quote(room, safe='')}"
