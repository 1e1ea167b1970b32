"""Prometheus metrics."""

import contextlib
import shutil
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from zonelock.runtime.schemas import RoomState


@dataclass(frozen=True)
class Reading:
    """A room, when it is scraped. `estimate_age` is in seconds."""

    state: RoomState
    estimate_age: float | None = None
    cannot_store: bool = False


_GAUGES: dict[str, tuple[str, Callable[[Reading], float | None]]] = {
    "speed_meters_per_second": ("Estimated speed of sound", lambda room: room.state.speed),
    "filter_speed_meters_per_second": (
        "Speed of the filters in force",
        lambda room: room.state.filter_speed,
    ),
    "temperature_celsius": (
        "Air temperature that the speed implies",
        lambda room: room.state.temperature,
    ),
    "confidence_ratio": ("Confidence of the last estimate", lambda room: room.state.confidence),
    "listener_contrast_decibels": (
        "Contrast to expect between the measured points",
        lambda room: room.state.listener_contrast_db,
    ),
    "listener_clarity_decibels": (
        "Clarity (C50) to expect between the measured points",
        lambda room: room.state.listener_clarity_db,
    ),
    "drift_cost_decibels": (
        "Contrast that the loudspeakers' drift costs while follow_gains is off",
        lambda room: room.state.drift_cost_db or 0,
    ),
    "estimate_age_seconds": (
        "Since the last good estimate, or without one since the room was loaded",
        lambda room: room.estimate_age,
    ),
    "connected": ("Whether a client is streaming", lambda room: room.state.connected),
    "measure_again": (
        "Whether the room no longer fits its responses",
        lambda room: room.state.measure_again,
    ),
    "busy": ("Whether the service had no time for the last frame", lambda room: room.state.busy),
    "failed": (
        "Whether the last design failed, or the room cannot be read",
        lambda room: room.state.status == "failed",
    ),
    "storage_failing": (
        "Whether the room's speed and history cannot be written",
        lambda room: room.cannot_store,
    ),
}


class _Gauges(Collector):
    def __init__(self, read: Callable[[], Iterable[Reading]], data_dir: Path) -> None:
        self._read, self._data_dir = read, data_dir

    def collect(self) -> Iterator[GaugeMetricFamily]:
        rooms = list(self._read())
        for name, (meaning, value_of) in _GAUGES.items():
            gauge = GaugeMetricFamily(f"zonelock_{name}", meaning, labels=["room"])
            for room in rooms:
                if (value := value_of(room)) is not None:
                    gauge.add_metric([room.state.name], float(value))
            yield gauge
        yield from _speakers([room.state for room in rooms])
        yield from _seats([room.state for room in rooms])
        with contextlib.suppress(OSError):
            free = shutil.disk_usage(self._data_dir).free
            yield GaugeMetricFamily("zonelock_disk_free_bytes", "Of the data directory", free)


def _speakers(states: list[RoomState]) -> list[GaugeMetricFamily]:
    gains = GaugeMetricFamily(
        "zonelock_speaker_gain_ratio",
        "What a loudspeaker gives, signed, relative to its measurement",
        labels=["room", "speaker"],
    )
    statuses = GaugeMetricFamily(
        "zonelock_speaker_health",
        "1 for each loudspeaker's present status",
        labels=["room", "speaker", "status"],
    )
    trims = GaugeMetricFamily(
        "zonelock_speaker_trim_decibels",
        "What follow_gains adds to a loudspeaker",
        labels=["room", "speaker"],
    )
    for state in states:
        for index, trim in enumerate(state.trims_db or ()):
            trims.add_metric([state.name, str(index)], trim)
        for index, speaker in enumerate(state.speaker_health):
            status = "left_out" if speaker.left_out else speaker.status
            statuses.add_metric([state.name, str(index), status], 1)
            if speaker.gain is not None:
                gains.add_metric([state.name, str(index)], speaker.gain)
    return [gains, statuses, trims]


def _seats(states: list[RoomState]) -> Iterator[GaugeMetricFamily]:
    for name, meaning in (
        ("margin", "By how much a seat's own sound tops the other programmes there"),
        ("levelling", "What the levelling adds to a seat's volume"),
    ):
        gauge = GaugeMetricFamily(
            f"zonelock_seat_{name}_decibels", meaning, labels=["room", "zone"]
        )
        for state in states:
            for seat in state.seats:
                if (value := getattr(seat, f"{name}_db")) is not None:
                    gauge.add_metric([state.name, seat.zone], value)
        yield gauge


class Metrics:
    def __init__(self, read: Callable[[], Iterable[Reading]], data_dir: Path) -> None:
        registry = self.registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        registry.register(_Gauges(read, data_dir))

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"zonelock_{name}", meaning, labels, registry=registry)

        self.held = counter("held_frames", "Frames that were held", "room", "reason")
        self.hurried = counter("hurried_frames", "Frames that came up late for analysis", "room")
        self.updates = counter("filter_updates", "Filters put in force", "room")
        self.failed_designs = counter("failed_designs", "Designs that gave no filters", "room")
        self.refused_filters = counter("refused_filters", "Filters that a client refused", "room")
        self.storage_errors = counter("storage_errors", "Failed uses of the data directory")
        self.worker_deaths = counter("worker_deaths", "Frame workers that died and were replaced")
        self.frame_seconds = Histogram(
            "zonelock_frame_seconds",
            "Time to answer a frame",
            ["room"],
            buckets=(0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 1),
            registry=registry,
        )
        self.design_seconds = Histogram(
            "zonelock_design_seconds",
            "Time that the filters put in force took to design",
            ["room"],
            buckets=(0.05, 0.1, 0.25, 0.5, 1, 2, 5, 15, 60),
            registry=registry,
        )

    def begin(self, room: str) -> None:
        """Start at 0, since an alert does not see a counter that first appears at 1 increase."""
        self.hurried.labels(room)
        self.failed_designs.labels(room)
        self.refused_filters.labels(room)

    def forget(self, room: str) -> None:
        counters = (
            self.held,
            self.hurried,
            self.updates,
            self.failed_designs,
            self.refused_filters,
        )
        for metric in (*counters, self.frame_seconds, self.design_seconds):
            metric.remove_by_labels({"room": room})
