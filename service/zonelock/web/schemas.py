"""The JSON that REST answers with."""

from typing import Literal

from pydantic import BaseModel, Field

from zonelock.rooms.settings import Settings


class RoomState(BaseModel):
    """A room. Most fields are null for one that could not be read from disk."""

    name: str = Field(examples=["lounge"])
    status: Literal["designing", "ready", "failed"]
    error: str | None = Field(None, description="Why the status is failed")
    settings: Settings | None = None
    sample_rate: int | None = Field(None, examples=[16_000])
    speakers: int | None = Field(None, examples=[16])
    microphones: int | None = Field(None, description="Observation microphones", examples=[1])
    reference_speed: float | None = Field(None, description="m/s, as measured", examples=[343.9])
    speed: float | None = Field(
        None, description="Null before the first estimate", examples=[345.2]
    )
    temperature: float | None = Field(None, description="°C", examples=[21.9])
    confidence: float | None = Field(None, description="Of the last frame", examples=[0.99])
    reason: str | None = Field(None, description="Why the last frame was held")
    filter_speed: float | None = Field(
        None, description="Of the filters in force", examples=[344.9]
    )
    contrast_db: float | None = Field(None, description="Predicted", examples=[12.4])
    distortion_db: float | None = Field(None, description="Predicted", examples=[-13.1])
    peak_gain_db: float | None = Field(None, examples=[0.2])
    connected: bool = False
    latency: float | None = Field(None, description="Samples", examples=[1873.4])
    dropouts: int = Field(0, description="Disturbed frames and gaps on this connection")
    measure_again: bool = Field(False, description="The room no longer fits its responses")
    warnings: list[str] = []


class Prediction(BaseModel):
    """Contrast for a white input at the present speed, by the stretched responses."""

    speed: float = Field(examples=[345.2])
    frequencies: list[float] = Field(description="Hz, of sixth-octave bands")
    contrast_db: float = Field(description="With the filters in force")
    band_contrast_db: list[float]
    uncorrected_contrast_db: float = Field(description="With the reference speed's filters")
    uncorrected_band_contrast_db: list[float]


class HistoryEntry(BaseModel):
    id: int = Field(examples=[4021])
    time: float = Field(description="Unix time", examples=[1797624000.25])
    kind: Literal["estimate", "filters"]
    speed: float = Field(examples=[345.2])
    temperature: float = Field(examples=[21.9])
    status: Literal["tracking", "held"] | None
    confidence: float | None
    latency: float | None
    reason: str | None = Field(description="The code that a hold's reason begins with")


class Health(BaseModel):
    status: Literal["ok"] = "ok"
    needs_token: bool


class Problem(BaseModel):
    detail: str = Field(examples=["settings: rank is 9000, expected at most 8000"])
