"""The design methods. Each is a module that is named as in `optimize_for`, and has a `METHOD`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any, ClassVar, Generic, TypeVar

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.listeners.grid import DELAY_SECONDS, Grid
from zonelock.acoustics.design.listeners.room import SurveyedRoom
from zonelock.acoustics.design.listeners.statistics import Mask
from zonelock.design.plan import Plan
from zonelock.design.sizes import fitted_grid
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings

Memo = TypeVar("Memo")


@dataclass(frozen=True, eq=False)
class Task(Generic[Memo]):
    """What to design for.

    Attributes:
        plan: with every reference loudspeaker filled in.
        memo: from this method's last design for the same room and plan. It only saves time.
    """

    room: RoomResponses
    plan: Plan
    memo: Memo | None


@dataclass(frozen=True, eq=False)
class Outcome(Generic[Memo]):
    """(P, L, J) filters.

    Attributes:
        threshold: the change of speed in m/s that they tolerate, if the method knows it.
    """

    filters: FloatArray
    warnings: tuple[str, ...]
    memo: Memo
    threshold: float | None = None


class Method(ABC, Generic[Memo]):
    """A way to design filters. It keeps no state.

    Attributes:
        is_repeatable: whether its filters are the same, bit for bit, with and without a memo.
        stereo_costs_contrast: whether a zone with one programme gets bolder filters than two.
        rival: a method to recommend wherever that would serve listeners much better.
    """

    is_repeatable: ClassVar[bool] = True
    stereo_costs_contrast: ClassVar[bool] = False
    rival: ClassVar[str | None] = None

    @abstractmethod
    def design(
        self, task: Task[Memo], zones: Mapping[str, FloatArray], ratio: float
    ) -> Outcome[Memo]:
        """Design for `zones`, the room's responses with sound `ratio` times as fast."""

    @abstractmethod
    def design_from(
        self, task: Task[Memo], surveyed: SurveyedRoom, kept: Mapping[str, Mask]
    ) -> FloatArray:
        """Return (P, L, J) filters from each zone's `kept` points alone, for the prediction."""

    @abstractmethod
    def check_cost(self, plan: Plan, room: RoomResponses) -> None:
        """Raise a LimitError if a design would take too much time or memory."""

    def with_defaults(self, settings: Settings, room: RoomResponses, programmes: int) -> Settings:
        """Choose the settings that the user left open, and refuse those that it cannot use."""
        return settings

    def default_reference(self, room: RoomResponses) -> int | None:
        """For a bright and a dark zone with no programmes named. None picks one that suits."""
        return room.middle_speaker

    def tolerates_single_precision(self, plan: Plan) -> bool:
        return True

    def grid(self, plan: Plan, room: RoomResponses) -> Grid:
        """The grid on which its filters are heard."""
        return survey_grid(plan, room)

    def advice(self, room: RoomResponses) -> tuple[str, ...]:
        """How a better measurement would help this method."""
        return ()


def survey_grid(plan: Plan, room: RoomResponses) -> Grid:
    """A grid on which any method's filters can be heard, and that is split if it can be."""
    length = max(plan.filter_length, round(2 * DELAY_SECONDS * room.sample_rate), 2)
    return fitted_grid(room, length, length // 2)


def method_named(name: str) -> Method[Any]:
    method: Method[Any] = import_module(f"{__name__}.{name}").METHOD
    return method
