"""What a `Room` asks of whoever runs it."""

from dataclasses import dataclass

from zonelock.control.designs import Designs
from zonelock.design import Design


@dataclass(frozen=True)
class AskFilters:
    """Design for `speed`, then call `Room.designed` or `Room.design_failed` with this."""

    number: int
    designs: Designs
    speed: float


@dataclass(frozen=True)
class DesignAhead:
    """Design for these speeds when there is time, so that they are ready when asked for."""

    designs: Designs
    speeds: list[float]


@dataclass(frozen=True)
class Assess:
    """Work out `designs.assessment`, or call `Room.assessment_failed`."""

    designs: Designs


@dataclass(frozen=True)
class Abandon:
    """Stop all work for these designs."""

    designs: Designs


@dataclass(frozen=True)
class PriceFaults:
    """Work out what `design` loses with these gains, then call `Room.priced` with this."""

    designs: Designs
    design: Design
    faults: dict[int, str]
    gains: tuple[float, ...]


@dataclass(frozen=True)
class PriceDrift:
    """The same for a drift that the filters do not follow."""

    designs: Designs
    design: Design
    gains: tuple[float, ...]


@dataclass(frozen=True)
class Announce:
    """These filters are now in force."""

    design: Design


Action = AskFilters | DesignAhead | Assess | Abandon | PriceFaults | PriceDrift | Announce
