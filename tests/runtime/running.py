"""The runtime on a real data directory, with no web framework."""

from contextlib import asynccontextmanager, closing

from tests.harness import TAPS, small_npz
from zonelock.files.layout import Layout
from zonelock.rooms import limits
from zonelock.runtime.editor import Editor
from zonelock.runtime.registry import Registry
from zonelock.runtime.uploads import Upload, Uploads
from zonelock.store import Store


class Runtime:
    def __init__(self, store, folder):
        self.registry = Registry(store, 512 * limits.MEBIBYTE, workers=1)
        self.editor = Editor(self.registry)
        self.uploads = Uploads(self.registry, self.editor)
        self._path = folder / "upload"

    async def upload(self, name="room", data=None, **settings):
        self._path.write_bytes(data or small_npz())
        upload = Upload(self._path, {"filter_length": TAPS} | settings, Layout(), False)
        async with self.uploads.admitted(name):
            return await self.uploads.put(name, upload)

    def filters(self, name="room"):
        return self.registry.get(name).room.design.coefficients

    def mu(self, name="room"):
        return self.registry.state(name).settings.mu


@asynccontextmanager
async def running(folder):
    with closing(Store(folder / "data")) as store:
        runtime = Runtime(store, folder)
        await runtime.registry.open()
        try:
            yield runtime
        finally:
            await runtime.registry.close()
