"""A whole room: a take at each position, kept on disk so that the work can be resumed."""

import json
import secrets
import shutil
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import soxr

from zonelock_client.devices import Device, Stream
from zonelock_client.dsp.filters import RoomFormat
from zonelock_client.measure.recorder import DropoutError, Recorder
from zonelock_client.measure.sweep import LEAD_SECONDS, Sweep, Take, analyse
from zonelock_common.archives import load_arrays, save_arrays
from zonelock_common.errors import MeasurementError, SettingsError
from zonelock_common.protocol import Samples

ZONES = ("bright", "dark", "observation")
# Before a named zone's name, in a plan as in the file.
NAMED = "zone_"
_GOOD_SNR_DB = 40.0
_TRIES_AFTER_DROPOUTS = 5
_ONSET_LEVEL = 0.1


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What to measure.

    Attributes:
        positions: for each take, the zone of each of the device's microphones.
        sample_rate: the room's, whatever the device's.
        highest: of the sweep; by default just under half the sample rate.
    """

    speakers: int
    positions: tuple[tuple[str, ...], ...]
    sample_rate: int = 16_000
    lowest: float = 20.0
    highest: float | None = None
    sweep_seconds: float = 2.0
    response_seconds: float = 0.25
    level_db: float = -30.0

    def sweep(self, device_rate: int) -> Sweep:
        nyquist = min(device_rate, self.sample_rate) / 2
        highest = self.highest or 0.98 * nyquist
        if not self.lowest < highest <= nyquist:
            raise SettingsError(
                f"the sweep runs from {self.lowest:g} to {highest:g} Hz; it must rise, and end "
                f"by {nyquist:g} Hz"
            )
        return Sweep(
            sample_rate=device_rate,
            lowest=self.lowest,
            highest=highest,
            seconds=self.sweep_seconds,
            level_db=self.level_db,
            response_seconds=self.response_seconds,
        )

    def fingerprint(self) -> str:
        """What takes must share to belong together. The level divides out, so it may change."""
        return json.dumps(asdict(self) | {"level_db": None, "sweep_seconds": None})


class Survey:
    """`say` reports progress. `ask` waits for the operator; without it nobody is waited for."""

    def __init__(
        self,
        plan: Plan,
        folder: Path,
        say: Callable[[str], None],
        ask: Callable[[str], object] | None,
    ) -> None:
        self._plan, self._folder, self._say, self._ask = plan, folder, say, ask

    def run(self, device: Device) -> dict[str, Samples]:
        """Measure the positions that are not yet on disk; return (M, L, K) responses by zone."""
        plan = self._plan
        missing = [index for index in range(len(plan.positions)) if self._load(index) is None]
        if len(missing) < len(plan.positions):
            self._say(f"Resuming: {len(missing)} of {len(plan.positions)} positions are left.")
        if missing:
            self._folder.mkdir(parents=True, exist_ok=True)
            stream = device.open(
                RoomFormat(plan.sample_rate, plan.speakers, len(plan.positions[0]))
            )
            try:
                self._measure(stream, missing)
            finally:
                stream.close()
        return self._assemble()

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _measure(self, stream: Stream, indices: list[int]) -> None:
        plan, run = self._plan, secrets.token_hex(8)
        sweep = plan.sweep(stream.sample_rate)
        recorder = Recorder(stream, sweep, plan.speakers, len(plan.positions[0]))
        for index in indices:
            take = self._take(index, recorder, sweep, stream.has_own_microphone_clock)
            self._report(take, plan.positions[index])
            columns = take.responses.reshape(-1, take.responses.shape[2]).T
            ratio = stream.sample_rate / plan.sample_rate
            if ratio != 1:
                columns = ratio * soxr.resample(np.ascontiguousarray(columns), ratio, 1, "VHQ")
            save_arrays(
                self._path(index),
                plan=plan.fingerprint(),
                timing=f"{run}/{recorder.dropouts}/{index * stream.has_own_microphone_clock}",
                responses=columns.T.reshape(*take.responses.shape[:2], -1),
            )

    def _take(self, index: int, recorder: Recorder, sweep: Sweep, may_drift: bool) -> Take:
        zones = self._plan.positions[index]
        names = " and ".join(zone.removeprefix(NAMED) for zone in dict.fromkeys(zones))
        number = self._plan.positions[: index + 1].count(zones)
        place = f"{names} position {number} of {self._plan.positions.count(zones)}"
        prompt, dropouts = f"Put the microphone at {place}, then press Enter. ", 0
        while True:
            if self._ask and prompt:
                self._ask(prompt)
            self._say(f"Measuring {place}; please keep quiet.")
            try:
                recording = recorder.record(lambda speaker: self._say(f"  loudspeaker {speaker}"))
                return analyse(recording, sweep, self._plan.speakers, may_drift=may_drift)
            except MeasurementError as error:
                dropouts += 1
                is_passing = isinstance(error, DropoutError) and dropouts < _TRIES_AFTER_DROPOUTS
                if not (is_passing or self._ask):
                    raise
                self._say(f"Not kept: {error}.")
                prompt = "" if is_passing else "Press Enter to try again, or Ctrl-C to stop. "

    def _report(self, take: Take, zones: tuple[str, ...]) -> None:
        for zone, row in zip(zones, take.snr_db, strict=True):
            figures = " ".join(f"{snr:.0f}" for snr in row)
            self._say(f"  {zone.removeprefix(NAMED)} SNR by loudspeaker, dB: {figures}")
        if take.snr_db.min() < _GOOD_SNR_DB:
            self._say(f"  Under {_GOOD_SNR_DB:g} dB is poor: raise level_db or sweep_seconds.")

    def _path(self, index: int) -> Path:
        return self._folder / f"position-{index}.npz"

    def _load(self, index: int) -> dict[str, Any] | None:
        try:
            stored = load_arrays(self._path(index))
        except (FileNotFoundError, ValueError):
            return None
        if stored.get("plan") != self._plan.fingerprint():
            raise SettingsError(
                f"{self._folder} holds takes made with other settings; use the same ones to "
                "resume, or delete it to start again"
            )
        return stored

    def _assemble(self) -> dict[str, Samples]:
        """Cut off the device's latency: by one amount for all the takes that shared it."""
        plan = self._plan
        takes = [stored for index in range(len(plan.positions)) if (stored := self._load(index))]
        onsets: dict[str, int] = {}
        for take in takes:
            envelope = np.abs(take["responses"]).max(axis=1)
            onset = int(
                (envelope >= _ONSET_LEVEL * envelope.max(axis=1, keepdims=True))
                .argmax(axis=1)
                .min()
            )
            onsets[str(take["timing"])] = min(onset, onsets.get(str(take["timing"]), onset))
        lead = round(LEAD_SECONDS * plan.sample_rate)
        taps = lead + round(plan.response_seconds * plan.sample_rate)
        rows: dict[str, list[Samples]] = {}
        for take, zones in zip(takes, plan.positions, strict=True):
            padded = np.pad(take["responses"], ((0, 0), (0, 0), (lead, taps)))
            first = onsets[str(take["timing"])]
            for zone, responses in zip(zones, padded, strict=True):
                rows.setdefault(zone, []).append(responses[:, first : first + taps])
        return {zone: np.array(found) for zone, found in rows.items()}
