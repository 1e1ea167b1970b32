"""The guide's recipe for a private certificate authority, under Python 3.13's strict check."""

import http.server
import re
import shutil
import ssl
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest

from tests.data import ROOT
from zonelock_common.errors import ServiceError
from zonelock_common.service import Service

pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")


@pytest.fixture(autouse=True)
def _strict(monkeypatch):
    """Give older Pythons the flags that are the default from 3.13 on."""
    create = ssl.create_default_context

    def create_strict(**options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    if sys.version_info < (3, 13):
        monkeypatch.setattr(ssl, "create_default_context", create_strict)


def recipe():
    guide = (ROOT / "docs" / "deploying.md").read_text("utf-8")
    (block,) = re.findall(r"(?ms)^```sh\n(openssl req.*?)^```", guide)
    return block.replace("DNS:zones.example", "IP:127.0.0.1")


class Healthy(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Length", "4")
        self.end_headers()
        self.wfile.write(b"true")


@contextmanager
def served(commands, folder):
    subprocess.run(["sh", "-ec", commands], cwd=folder, check=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "zones.crt", folder / "zones.key")
    with http.server.HTTPServer(("127.0.0.1", 0), Healthy) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield Service(f"https://127.0.0.1:{server.server_port}", ca_file=folder / "ca.crt")
        finally:
            server.shutdown()


def test_the_client_trusts_the_recipes_certificate(tmp_path):
    with served(recipe(), tmp_path) as service:
        assert service.request("GET", "/healthz") is True


def test_the_usual_recipe_fails_as_the_guide_says(tmp_path):
    usual = re.sub(r'-addext "keyUsage=\S*"', "", recipe())
    with (
        served(usual, tmp_path) as service,
        pytest.raises(ServiceError, match="CA cert does not include key usage extension"),
    ):
        service.request("GET", "/healthz")
