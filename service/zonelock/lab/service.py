"""The real service as a child process on loopback."""

import io
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from prometheus_client.parser import text_string_to_metric_families

from zonelock.errors import ZonelockError
from zonelock.files.formats.npz import pack_room
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock_common.service import Service


class LocalService:
    """It is serving when the constructor returns. Its log goes to `folder`, beside its data."""

    def __init__(
        self,
        folder: Path,
        *,
        port: int = 0,
        token: str | None = None,
        flags: Sequence[str] = (),
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self.data_dir, self.log = folder / "data", folder / "service.log"
        command = [sys.executable, "-P", "-m", "zonelock", "serve", "--host", "127.0.0.1"]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [*command, "--port", str(port), "--data-dir", str(self.data_dir), *flags],
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env={**os.environ, "ZONELOCK_TOKEN": token or "", **(environment or {})},
            )
        try:
            self.announced = self._read_until_serving()
            self.port = int(self.announced[-1].rpartition(":")[2])
            self.url = f"http://127.0.0.1:{self.port}"
            self.client = Service(self.url, token)
            self.client.request("GET", "/healthz")
        except BaseException:
            self.stop()
            raise

    def upload(self, name: str, room: RoomResponses, settings: Settings) -> Any:
        file = io.BytesIO(pack_room(room))
        return self.client.upload(name, "room.npz", file, settings=json.dumps(settings.named))

    def await_predictions(self) -> None:
        """Return once the service has nothing left to work out."""
        while any(state["assessing"] for state in self.client.request("GET", "/v1/rooms")):
            time.sleep(0.2)

    def count(self, metric: str) -> float:
        """The sum of one metric, over all rooms and labels."""
        families = text_string_to_metric_families(self.client.download("/metrics").decode())
        samples = (sample for family in families for sample in family.samples)
        return sum(sample.value for sample in samples if sample.name == f"zonelock_{metric}")

    def stop(self) -> int:
        self.process.terminate()
        try:
            self.process.communicate(timeout=15)
        except subprocess.TimeoutExpired:
            self.process.kill()
        return self.process.wait()

    def _read_until_serving(self) -> list[str]:
        lines = []
        for line in self.process.stdout or ():
            lines.append(line.strip())
            if line.startswith("Serving on"):
                return lines
        raise ZonelockError(f"the service did not start: {self.log.read_text()[-500:].strip()}")


@contextmanager
def temporary_service(port: int = 0) -> Iterator[LocalService]:
    with tempfile.TemporaryDirectory(prefix="zonelock-") as folder:
        service = LocalService(Path(folder), port=port)
        try:
            yield service
        finally:
            service.stop()
