"""Real audio devices, through PortAudio: ALSA, JACK, CoreAudio and WASAPI."""

import threading
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from zonelock_client.devices import Block, Callback
from zonelock_client.devices.bridge import ClockBridge
from zonelock_client.devices.lookup import DeviceFinder, choose_rate, load_sounddevice
from zonelock_client.dsp.filters import RoomFormat
from zonelock_client.dsp.rates import Resampler
from zonelock_common.errors import DeviceError, SettingsError, StuckDriverError
from zonelock_common.protocol import Samples

_STALL_SECONDS = 3.0


@dataclass(frozen=True, kw_only=True)
class PortAudioDevice:
    """Which devices and channels to use. Channels count from 0; None means the first ones.

    Attributes:
        line: the programme's capture channels, which are mixed down.
    """

    device: str | None = None
    capture_device: str | None = None
    mic_device: str | None = None
    speakers: tuple[int, ...] | None = None
    microphones: tuple[int, ...] | None = None
    line: tuple[int, ...] = ()
    sample_rate: int | None = None
    block_size: int = 1024
    finder: DeviceFinder = field(default_factory=DeviceFinder, compare=False)

    def objection(self, room: RoomFormat) -> str | None:
        for name, channels, count in (
            ("speakers", self.speakers, room.speakers),
            ("microphones", self.microphones, room.microphones),
        ):
            if channels and count and len(channels) != count:
                return f"{name} lists {len(channels)} channels, but the room has {count}"
        return None

    def open(self, room: RoomFormat) -> "PortAudioStream":
        if objection := self.objection(room):
            raise DeviceError(objection)
        sounddevice = load_sounddevice()
        try:
            # PortAudio lists devices only when it starts, so one plugged in since is unseen.
            if sounddevice._initialized:
                sounddevice._terminate()
            sounddevice._initialize()
            return PortAudioStream(sounddevice, self, room)
        except sounddevice.PortAudioError as error:
            raise DeviceError(f"cannot open the audio device: {error}") from error


class PortAudioStream:
    def __init__(self, sounddevice: Any, wanted: PortAudioDevice, room: RoomFormat) -> None:
        self._sounddevice = sounddevice
        self._speakers = list(wanted.speakers or range(room.speakers))
        self._microphones = list(wanted.microphones or range(room.microphones))[: room.microphones]
        self._line = list(wanted.line)
        self.block_size = wanted.block_size
        self.has_own_microphone_clock = bool(wanted.mic_device and self._microphones)
        captured = self._line + ([] if self.has_own_microphone_clock else self._microphones)
        if len(set(captured)) < len(captured):
            raise SettingsError(
                f"input_channels {self._line} and microphones {self._microphones} overlap, which "
                "would feed back; give each its own channels"
            )
        self._callback: Callback | None = None
        self._failure: Exception | None = None
        self._bridge: ClockBridge | None = None
        self._has_mic_dropout = False
        self._last_call = self._last_mic_call = time.monotonic()

        self._find = wanted.finder.find
        output = self._find(wanted.device, "output", self._speakers)
        capture_name = wanted.capture_device or wanted.device
        captures = [self._find(capture_name, "input", captured)] if captured else []
        self.sample_rate = wanted.sample_rate or choose_rate(room.sample_rate, output, *captures)
        common = {"samplerate": self.sample_rate, "blocksize": self.block_size, "latency": "high"}
        if captured:
            main = sounddevice.Stream(
                device=(captures[0].index, output.index),
                channels=(max(captured) + 1, max(self._speakers) + 1),
                callback=self._exchange,
                **common,
            )
        else:
            main = sounddevice.OutputStream(
                device=output.index,
                channels=max(self._speakers) + 1,
                callback=lambda out, *rest: self._exchange(
                    np.zeros((len(out), 0), "f4"), out, *rest
                ),
                **common,
            )
        self._streams = [main]
        if self.has_own_microphone_clock:
            try:
                self._streams.append(self._open_microphone(wanted.mic_device))
            except BaseException:
                main.close()
                raise

    def start(self, callback: Callback) -> None:
        self._callback = callback
        try:
            for stream in reversed(self._streams):
                stream.start()
        except self._sounddevice.PortAudioError as error:
            raise DeviceError(f"cannot start the audio device: {error}") from error
        self._last_call = self._last_mic_call = time.monotonic()

    def check(self) -> None:
        if self._failure:
            raise DeviceError(f"the audio callback failed: {self._failure!r}") from self._failure
        last = min(self._last_call, self._last_mic_call) if self._bridge else self._last_call
        if time.monotonic() - last > _STALL_SECONDS:
            raise DeviceError("the audio device has stopped; is it unplugged?")

    def close(self) -> None:
        def close_all() -> None:
            for stream in self._streams:
                stream.close(ignore_errors=True)

        # After a JACK server has died, for one, closing waits for it for minutes.
        closer = threading.Thread(target=close_all, daemon=True)
        closer.start()
        closer.join(_STALL_SECONDS)
        if closer.is_alive():
            raise StuckDriverError("the audio device has gone, and its driver hangs")

    def _open_microphone(self, name: str | None) -> Any:
        found = self._find(name, "input", self._microphones)
        rate = choose_rate(self.sample_rate, found)
        resample = Resampler(len(self._microphones), rate, self.sample_rate)
        bridge = self._bridge = ClockBridge(
            len(self._microphones), self.sample_rate, self.block_size
        )

        def capture(captured: Samples, _count: int, _time: object, status: object) -> None:
            self._last_mic_call = time.monotonic()
            self._has_mic_dropout |= bool(status)
            bridge.put(resample(captured.T[self._microphones]))

        return self._sounddevice.InputStream(
            device=found.index,
            channels=max(self._microphones) + 1,
            samplerate=rate,
            blocksize=self.block_size,
            latency="high",
            callback=capture,
        )

    def _exchange(
        self, captured: Samples, output: Samples, count: int, _time: object, status: object
    ) -> None:
        self._last_call = time.monotonic()
        output.fill(0)
        # An exception that escapes would end the stream without a word.
        try:
            dropout = bool(status)
            if self._bridge:
                mic, has_slipped = self._bridge.take(count)
                dropout |= has_slipped or self._has_mic_dropout
                self._has_mic_dropout = False
            else:
                mic = captured.T[self._microphones]
            line = captured.T[self._line].sum(axis=0) / max(1, len(self._line))
            if self._callback:
                output.T[self._speakers] = self._callback(Block(mic, line, dropout))
        except Exception as error:
            self._failure = error
