import stat

import httpx
import pytest
from websockets.exceptions import InvalidStatus

from tests.harness import Api
from zonelock.web.access import is_loopback, kept_token

TOKEN = "correct-horse-battery"


def test_the_token_guards_everything_that_holds_data(start_service):
    service = start_service(token=TOKEN, flags=["--allow-origin", "https://panel.example/"])
    api = Api(service)
    assert api.upload().status_code == 201
    with httpx.Client(base_url=service.url, trust_env=False) as stranger:
        for path in ("/healthz", "/", "/static/app.js", "/openapi.json"):
            assert stranger.get(path).status_code == 200
        for header in ("", "Bearer wrong", f"Basic {TOKEN}", f"Bearer {TOKEN}x", "Bearer é"):
            headers = {"Authorization": header.encode()}
            for path in (
                "/v1/rooms",
                "/metrics",
                "/v1/rooms/room/filters",
                f"/v1/rooms?token={TOKEN}",
            ):
                assert stranger.get(path, headers=headers).status_code == 401
            assert stranger.delete("/v1/rooms/room", headers=headers).status_code == 401
    with pytest.raises(InvalidStatus, match="401"), api.socket(additional_headers={}):
        pass
    with api.stream() as stream:
        assert stream.play(343, 2)["status"] == "tracking"
    for headers, status in [
        ({"Host": "zones.example", "Origin": "https://zones.example"}, 200),
        ({"Origin": "https://panel.example"}, 200),
        ({"Origin": "https://other.example"}, 403),
    ]:
        assert api.get("/v1/rooms", headers=headers).status_code == status
    assert service.stop() == 0
    assert TOKEN not in service.log.read_text()
    assert "Traceback" not in service.log.read_text()


def test_without_a_token_foreign_hosts_and_origins_are_refused(api, service):
    api.upload()
    for headers in (
        {"Host": "other.example"},
        {"Host": "localhost.example"},
        {"Host": "[oops"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
    ):
        assert api.get("/v1/rooms", headers=headers).status_code == 403
    for headers in ({"Host": "localhost:8000"}, {"Host": "[::1]:8000"}, {"Origin": service.url}):
        assert api.get("/v1/rooms", headers=headers).status_code == 200
    with pytest.raises(InvalidStatus, match="403"), api.socket(origin="https://other.example"):
        pass


def test_a_made_token_is_private_and_kept(tmp_path):
    token = kept_token(tmp_path)
    assert len(token) >= 32
    assert kept_token(tmp_path) == token
    assert stat.S_IMODE((tmp_path / "token").stat().st_mode) == 0o600


def test_which_addresses_need_a_token():
    assert all(map(is_loopback, ["127.0.0.1", "127.8.0.1", "::1", "LocalHost"]))
    assert not any(map(is_loopback, ["0.0.0.0", "::", "", "zones.example"]))
