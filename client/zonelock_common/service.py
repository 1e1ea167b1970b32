"""Where the service is, and its REST calls."""

import ssl
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO
from urllib.parse import quote, urlsplit

from zonelock_common.errors import RefusedError, ServiceError, SettingsError

if TYPE_CHECKING:
    import httpx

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
        """Return the answer's JSON, or None if it has no body."""
        response = self._exchange(method, path, **options)
        try:
            return None if response.status_code == HTTPStatus.NO_CONTENT else response.json()
        except ValueError as error:
            raise self._stranger(response.status_code) from error

    def download(self, path: str) -> bytes:
        return self._exchange("GET", path).content

    def upload(self, room: str, name: str, file: BinaryIO, **fields: str) -> Any:
        """Create or replace a room, and return its state."""
        return self.request("PUT", room_path(room), files={"file": (name, file)}, data=fields)

    def _exchange(self, method: str, path: str, **options: Any) -> "httpx.Response":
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
        if response.is_success:
            return response
        try:
            detail = response.json()["detail"]
        except (ValueError, KeyError, TypeError) as error:
            raise self._stranger(response.status_code) from error
        raise RefusedError(response.status_code, str(detail))

    def _stranger(self, status: int) -> ServiceError:
        return ServiceError(f"{self.url} answered {status}, and not as zonelock does")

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
