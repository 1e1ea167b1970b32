"""Prometheus metrics."""

from collections.abc import Callable, Iterable, Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from zonelock.web.schemas import RoomState

_GAUGES = {
    "speed": ("speed_meters_per_second", "Estimated speed of sound"),
    "filter_speed": ("filter_speed_meters_per_second", "Speed of the filters in force"),
    "temperature": ("temperature_celsius", "Air temperature that the speed implies"),
    "confidence": ("confidence_ratio", "Confidence of the last estimate"),
    "connected": ("connected", "Whether a client is streaming"),
    "measure_again": ("measure_again", "Whether the room no longer fits its responses"),
}


class _RoomGauges(Collector):
    def __init__(self, states: Callable[[], Iterable[RoomState]]) -> None:
        self._states = states

    def collect(self) -> Iterator[GaugeMetricFamily]:
        states = list(self._states())
        for field, (name, meaning) in _GAUGES.items():
            gauge = GaugeMetricFamily(f"zonelock_{name}", meaning, labels=["room"])
            for state in states:
                if (value := getattr(state, field)) is not None:
                    gauge.add_metric([state.name], float(value))
            yield gauge


class Metrics:
    def __init__(self, states: Callable[[], Iterable[RoomState]]) -> None:
        registry = self.registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        registry.register(_RoomGauges(states))
        self.held = Counter(
            "zonelock_held_frames", "Frames that were held", ["room", "reason"], registry=registry
        )
        self.updates = Counter(
            "zonelock_filter_updates", "Filters put in force", ["room"], registry=registry
        )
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

    def forget(self, room: str) -> None:
        for metric in (self.held, self.updates, self.frame_seconds, self.design_seconds):
            metric.remove_by_labels({"room": room})
