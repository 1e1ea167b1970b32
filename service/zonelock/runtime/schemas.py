"""What the service tells of its rooms. The field names are public: see docs/api.md."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from zonelock.control.controls import Controls
from zonelock.control.meters import Peaks
from zonelock.rooms.settings import Settings
from zonelock.runtime.checks import LastCheck


class Listeners(BaseModel):
    """What the first programme's listeners can expect, from points left out of the design."""

    contrast_db: float = Field(examples=[15.2])
    frequencies: list[float] = Field(description="Hz, of third-octave bands")
    band_contrast_db: list[float]
    level_db: float = Field(description="Over the reference loudspeaker alone", examples=[-0.6])
    delay_ms: float = Field(description="After the reference loudspeaker alone", examples=[15.0])
    clarity_db: float | None = Field(None, description="C50, mean of the octaves", examples=[11.4])
    reference_clarity_db: float | None = Field(
        None, description="The same, of the reference loudspeaker alone", examples=[10.2]
    )
    smear_db: float | None = Field(
        None, description="The most clarity lost in any octave; negative is clearer", examples=[0.6]
    )
    octaves: list[float] = Field([], description="Hz. Empty, with no clarity, for woofers alone")
    band_clarity_db: list[float] = []
    band_reference_clarity_db: list[float] = []
    stereo_cost_db: dict[str, float] = Field(
        {},
        description="For each stereo zone, the contrast that a centred sound loses against mono",
        examples=[{"sofa": 4.1}],
    )


class Hearing(BaseModel):
    """How much of one programme each zone hears, in dB relative to the programme's own zone."""

    zone: str = Field(examples=["sofa"])
    level_db: dict[str, float] = Field(examples=[{"sofa": 0, "desk": -15.2}])
    band_level_db: dict[str, list[float]] = Field(description="At the listeners' frequencies")


class Speaker(BaseModel):
    gain: float | None = Field(description="Signed, relative to its measurement", examples=[0.99])
    status: Literal["ok", "changed", "silent", "inverted", "unknown"]
    left_out: bool = Field(description="Its gain in the settings is 0, so it gets no signal")


class Seat(BaseModel):
    """A zone with all of its programmes."""

    zone: str = Field(examples=["sofa"])
    volume_db: float = Field(description="The highest of its programmes'", examples=[-12])
    muted: bool = Field(description="All of its programmes are")
    margin_db: float | None = Field(
        description="By how much its own sound now tops the other programmes there", examples=[11.5]
    )
    levelling_db: float = Field(description="What the levelling adds to the volume: -15 to 0")
    is_drowned: bool = Field(description="Its margin is under 6 dB")
    is_drowning: bool = Field(description="It is what drowns another seat")
    has_token: bool


class RoomState(BaseModel):
    """A room. Most fields are null for one that could not be read from disk."""

    name: str = Field(examples=["lounge"])
    status: Literal["designing", "ready", "failed"]
    error: str | None = Field(None, description="Why the status is failed")
    settings: Settings | None = None
    named_settings: dict[str, Any] = Field({}, description="Those that the user gave, as given")
    sample_rate: int | None = Field(None, examples=[16_000])
    speakers: int | None = Field(None, examples=[16])
    microphones: int | None = Field(None, description="Observation microphones", examples=[1])
    zones: list[str] = Field([], examples=[["sofa", "desk"]])
    points: dict[str, int] = Field({}, description="Measured in each zone")
    response_length: int | None = Field(None, description="Samples", examples=[4000])
    speaker_sources: list[str] = Field([], description="The file that became each loudspeaker")
    notes: list[str] = Field([], description="What the file's reader passed over or decided")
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
    design_id: str | None = Field(
        None, description="Changes with the zones' responses and the design's settings, not the air"
    )
    etag: str | None = Field(None, description="Changes with the settings and the responses")
    check: LastCheck | None = None
    listener_contrast_db: float | None = Field(
        None, description="To expect between the measured points", examples=[15.2]
    )
    listener_clarity_db: float | None = Field(None, description="C50 there", examples=[11.4])
    listeners: Listeners | None = None
    hearing: list[Hearing] = Field([], description="For each programme")
    assessing: bool = Field(False, description="What listeners hear is still being worked out")
    contrast_db: float | None = Field(None, description="At the measured points", examples=[22.4])
    distortion_db: float | None = Field(
        None, description="At the measured points", examples=[-13.1]
    )
    peak_gain_db: float | None = Field(None, examples=[0.2])
    speaker_health: list[Speaker] = []
    measured_gains: tuple[float, ...] | None = Field(
        None, description="The speaker_gains that would allow for the faults, if there are any"
    )
    fault_cost_db: float | None = Field(None, description="The contrast that the faults cost")
    trims_db: list[float] | None = Field(
        None, description="What follow_gains adds to each loudspeaker; null while it is off"
    )
    ceiling_cut_db: float = Field(
        0, description="By how much all loudspeakers are turned down, so that the trims stay safe"
    )
    drift_cost_db: float | None = Field(
        None, description="The contrast that drift costs while follow_gains is off"
    )
    controls: Controls | None = None
    seats: list[Seat] = Field([], description="For each zone in which a programme plays")
    meters: Peaks | None = Field(None, description="Peaks of the last second")
    connected: bool = False
    busy: bool = Field(False, description="The service had no time for the last frame")
    latency: float | None = Field(None, description="Samples", examples=[1873.4])
    dropouts: int = Field(0, description="Disturbed frames and gaps on this connection")
    measure_again: bool = Field(False, description="The room no longer fits its responses")
    warnings: list[str] = []


class TakeFindings(BaseModel):
    """New takes against the room's. If they do not match, the last four fields are empty."""

    matches: bool = Field(description="Well enough to tell their speed of sound")
    misfit_db: float = Field(description="The share of their bass that is new", examples=[-18.2])
    noise_db: float = Field(description="The share of it that is their own noise", examples=[-35])
    silent: list[int] = Field(description="Loudspeakers that gave no sound")
    speed: float | None = Field(None, description="m/s, during the takes", examples=[346.1])
    speakers: list[int] | None = Field(
        None, description="For each output, the loudspeaker that it drives", examples=[[1, 0, 2]]
    )
    gains: dict[int, float] = Field(
        {}, description="Of the loudspeakers that differ from speaker_gains", examples=[{2: -1.0}]
    )
    moved: list[int] = Field([], description="Loudspeakers that fit far worse than the others")


class HeardPrediction(BaseModel):
    """The first programme's contrast for listeners. Each figure is the mean of its bands."""

    frequencies: list[float] = Field(description="Hz, of third-octave bands")
    contrast_db: float = Field(description="With the filters in force", examples=[15.2])
    band_contrast_db: list[float]
    uncorrected_contrast_db: float = Field(
        description="With the reference speed's filters", examples=[9.4]
    )
    uncorrected_band_contrast_db: list[float]


class Prediction(BaseModel):
    """Contrast at the present speed: for listeners, and for white noise at the measured points."""

    speed: float = Field(examples=[345.2])
    frequencies: list[float] = Field(description="Hz, of sixth-octave bands")
    contrast_db: float = Field(description="With the filters in force")
    band_contrast_db: list[float]
    uncorrected_contrast_db: float = Field(description="With the reference speed's filters")
    uncorrected_band_contrast_db: list[float]
    listeners: HeardPrediction | None = Field(None, description="Null while the state's is")


class Shapes(BaseModel):
    """One programme's filters. A point is the highest of those it stands for, so no peak hides."""

    frequencies: list[float] = Field(description="Hz")
    gain_db: list[list[float]] = Field(description="For each loudspeaker")
    times_ms: list[float]
    envelope_db: list[list[float]] = Field(description="The taps' size, for each loudspeaker")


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


class Revision(BaseModel):
    """One upload or change of settings."""

    id: int = Field(examples=[7])
    time: float = Field(description="Unix time", examples=[1797624000.25])
    kind: str = Field(description="upload, part, settings, restore or backup", examples=["part"])
    settings: Settings = Field(description="Only the named_settings were the user's")
    named_settings: dict[str, Any]
    measurement: int = Field(description="Equal in revisions that have the same responses")
    measured_at: float | None = Field(description="Unix time of those responses' upload")
    restored_from: int | None = Field(description="The revision that a restore brought back")
    undo_to: int | None = Field(None, description="The revision that undoing this one restores")
    restorable: bool = Field(description="False once its responses are no longer kept")


class DeletedRoom(BaseModel):
    name: str = Field(examples=["lounge"])
    time: float = Field(description="Unix time of its deletion")
    until: float = Field(description="Unix time until which it can be brought back")
