"""A room's state as lines for a terminal. Fields that an older service lacks are passed over."""

import math
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from zonelock.rooms.target_curves import PRESETS
from zonelock_common.check_text import band_rows, summary_line
from zonelock_common.curves import Curve

State = dict[str, Any]
Lines = Iterator[tuple[str, str]]

# Marks that turn the direction of what follows, and so could disguise a line.
_TURNS = frozenset(map(chr, (*range(0x202A, 0x202F), *range(0x2066, 0x206A))))
_LABEL_WIDTH = 11
# More would push the room's figures off the screen.
_MOST_NOTES = 10
# Third-octave bands to a line, so that it fits 80 columns.
_BANDS_TO_A_LINE = 11
_MOST_POINTS_SHOWN = 4


def plain(text: str) -> str:
    """Users' text with whatever a terminal would act on written as an escape."""
    return "".join(
        letter.encode("unicode_escape").decode()
        if letter in _TURNS or unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp")
        else letter
        for letter in text
    )


def date(seconds: float) -> str:
    return datetime.fromtimestamp(seconds).strftime("%Y-%m-%d %H:%M:%S")


def apart(named: State) -> State:
    """Named settings, with each programme's target curve as a setting of its own."""
    settings = dict(named)
    for index, programme in enumerate(named.get("programmes", ())):
        if curve := programme.get("target_curve"):
            settings[f"programmes.{index}.target_curve"] = Curve.of(curve)
    return settings


def curve_text(points: Sequence[Sequence[float]]) -> str:
    pairs = Curve.of(points).points
    if preset := next((name for name, each in PRESETS.items() if each == pairs), None):
        return preset
    if len(pairs) <= _MOST_POINTS_SHOWN:
        return f"[{','.join(f'[{hertz:g},{level:g}]' for hertz, level in pairs)}]"
    levels = [level for _, level in pairs]
    return f"{len(pairs)} points, {min(levels):+.1f} to {max(levels):+.1f} dB"


def stereo_sentence(zone: str, cost_db: float) -> str:
    amount = f"{cost_db:.1f} dB of contrast for a centred voice"
    cost = "no contrast" if cost_db < 0.05 else amount
    return f"Stereo in {zone} costs {cost}, compared with mono."


def value_text(value: object) -> str:
    """A setting's value, as its flag takes it. A long curve is summed up."""
    if isinstance(value, Curve):
        return curve_text(value.points)
    if isinstance(value, list):
        return ",".join(map(value_text, value))
    if isinstance(value, dict):
        speaker = value.get("reference_speaker")
        return f"{value['zone']}{'' if speaker is None else f':{speaker}'}"
    return str(value).lower() if isinstance(value, bool) else str(value).removesuffix(".0")


def table(rows: Sequence[Sequence[str]]) -> str:
    cells = [[plain(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def describe(state: State, *, in_detail: bool = False) -> str:
    """`in_detail` adds the figures by band, each loudspeaker's source, and the reader's notes."""
    client = "client connected" if state["connected"] else "no client"
    busy = ", service busy" if state.get("busy") else ""
    lines = [
        *_air(state),
        *_listeners(state, in_detail),
        *_check(state, in_detail),
        *_curves(state),
    ]
    lines += [*_playback(state), *_health(state)]
    if in_detail:
        lines += _origin(state)
    lines += [("warning", warning) for warning in state["warnings"]]
    return _block(f"{state['name']}: {state['status']}, {client}{busy}", lines)


def describe_controls(state: State) -> str:
    return _block(f"{state['name']}:", [*_controls(state, always=True), *_meters(state)])


def _block(heading: str, lines: list[tuple[str, str]]) -> str:
    labelled = (label.ljust(_LABEL_WIDTH) + text for label, text in lines)
    return "\n  ".join(map(plain, [heading, *labelled]))


def _filled(state: State, *lines: tuple[str, str, str]) -> Lines:
    for key, label, template in lines:
        if state.get(key) is not None:
            yield label, template.format(**state)


def _air(state: State) -> Lines:
    return _filled(
        state,
        ("error", "error", "{error}"),
        (
            "speakers",
            "measured",
            "{speakers} speakers, {sample_rate} Hz, {reference_speed:.2f} m/s",
        ),
        ("speed", "air", "{speed:.2f} m/s, {temperature:.1f} °C"),
        ("reason", "held", "{reason}"),
        ("filter_speed", "filters", "for {filter_speed:.2f} m/s, peak gain {peak_gain_db:.1f} dB"),
    )


def _listeners(state: State, in_detail: bool) -> Lines:
    if listeners := state.get("listeners"):
        figures = "contrast {contrast_db:.1f} dB, level {level_db:+.1f} dB, delay {delay_ms:.0f} ms"
        yield "listeners", figures.format(**listeners)
        if (cost := state["fault_cost_db"] or 0) > 0:
            yield "", f"but {listeners['contrast_db'] - cost:.1f} dB with the faulty loudspeakers"
        if in_detail:
            yield from _bands(listeners["frequencies"], listeners["band_contrast_db"])
        yield from _clarity(listeners, in_detail)
        for zone, cost in listeners.get("stereo_cost_db", {}).items():
            yield "", stereo_sentence(zone, cost)
        if correction := state.get("correction"):
            effect = "{contrast_db:.1f} dB for listeners; {uncorrected_contrast_db:.1f} dB without"
            yield "correction", effect.format(**correction)
    elif state.get("assessing"):
        yield "listeners", "still being worked out; see `zonelock status`"
    elif state.get("points") and min(state["points"].values()) < 3:
        yield "listeners", "no prediction; it needs at least 3 points in each zone"
    for index, heard in enumerate(state.get("hearing", ())):
        others = (
            f"{zone} {level:+.1f} dB"
            for zone, level in heard["level_db"].items()
            if zone != heard["zone"]
        )
        yield "hearing", f"programme {index} for {heard['zone']}: {', '.join(others)}"
    at_points = (
        "contrast {contrast_db:.1f}, distortion {distortion_db:.1f} dB at the measured points "
        "(broadband)"
    )
    yield from _filled(state, ("contrast_db", "predicted", at_points))


def _clarity(listeners: State, in_detail: bool) -> Lines:
    figures = (
        "C50 {clarity_db:.1f} dB, reference loudspeaker alone {reference_clarity_db:.1f} dB, "
        "smear {smear_db:+.1f} dB"
    )
    yield from _filled(listeners, ("clarity_db", "clarity", figures))
    if in_detail and listeners.get("octaves"):
        yield "  band, Hz", "".join(f"{hertz:6.0f}" for hertz in listeners["octaves"])
        for label, key in (("zones", "band_clarity_db"), ("alone", "band_reference_clarity_db")):
            yield f"  {label}", "".join(f"{clarity:6.1f}" for clarity in listeners[key])


def _check(state: State, in_detail: bool) -> Lines:
    if not (check := state.get("check")):
        return
    outdated = "" if check["is_current"] else "; the filters have been changed since"
    yield "checked", f"{date(check['time'])}{outdated}"
    for index, programme in enumerate(check["programmes"]):
        yield "", summary_line(index, programme)
        if in_detail:
            yield from band_rows(check["frequencies"], programme)
    yield from (("  cause", cause["text"]) for cause in check["causes"])


def _curves(state: State) -> Lines:
    for index, programme in enumerate((state["settings"] or {}).get("programmes") or ()):
        if curve := programme.get("target_curve"):
            yield "target", f"programme {index} for {programme['zone']}: {curve_text(curve)}"


def _bands(frequencies: list[float], contrasts: list[float]) -> Lines:
    for start in range(0, len(frequencies), _BANDS_TO_A_LINE):
        part = slice(start, start + _BANDS_TO_A_LINE)
        yield "  band, Hz", "".join(f"{hertz:6.0f}" for hertz in frequencies[part])
        yield "  dB", "".join(f"{contrast:6.1f}" for contrast in contrasts[part])


def _playback(state: State) -> Lines:
    yield from _filled(state, ("latency", "latency", "{latency:.1f} samples, {dropouts} dropouts"))
    yield from _controls(state, always=False)


def _controls(state: State, *, always: bool) -> Lines:
    if not (controls := state.get("controls")):
        return
    programmes = state["settings"]["programmes"]
    for index, (volume, is_muted) in enumerate(
        zip(controls["volume_db"], controls["muted"], strict=True)
    ):
        if always or volume or is_muted:
            zone = f" for {programmes[index]['zone']}" if programmes else ""
            yield "volume", f"programme {index}{zone}: {volume:g} dB{', MUTED' * is_muted}"
    if controls["bypass"]:
        yield "bypass", "ON: the zones are off, and only the reference loudspeakers play"
    elif always:
        yield "bypass", "off"
    if always or controls.get("levelling"):
        yield "levelling", "on" if controls.get("levelling") else "off"
    for seat in state.get("seats", ()):
        if seat["margin_db"] is not None or seat["levelling_db"]:
            yield "seat", seat_text(seat)


def seat_text(seat: State) -> str:
    margin = seat["margin_db"]
    parts = (
        f"{seat['zone']}: {seat['volume_db']:g} dB",
        seat["muted"] and "MUTED",
        seat["levelling_db"] and f"levelled by {seat['levelling_db']:.1f} dB",
        margin is not None and f"{margin:+.1f} dB over the other programmes",
    )
    return ", ".join(part for part in parts if part)


def _meters(state: State) -> Lines:
    meters = state["meters"] or {}
    for kind in ("programmes", "outputs", "microphones"):
        if peaks := meters.get(f"{kind}_db"):
            yield "peaks", f"{kind}: {' '.join(f'{peak:.0f}' for peak in peaks)} dBFS"
    if meters.get("limiter_db") is not None:
        yield "limiter", f"{meters['limiter_db']:.1f} dB down"


def _health(state: State) -> Lines:
    groups: dict[str, list[str]] = {}
    for index, speaker in enumerate(state.get("speaker_health", ())):
        status, entry = "left out" if speaker["left_out"] else speaker["status"], str(index)
        if status == "changed" and speaker["gain"]:
            entry += f" ({20 * math.log10(abs(speaker['gain'])):+.1f} dB)"
        groups.setdefault(status, []).append(entry)
    if len(groups) == 1:
        yield "speakers", f"all {next(iter(groups))}"
    elif groups:
        yield "speakers", "; ".join(f"{key}: {', '.join(some)}" for key, some in groups.items())
    if state.get("measured_gains"):
        yield "", "to compensate for the faults, run `zonelock set ROOM --measured-gains`"
    if (trims := state.get("trims_db")) is not None:
        listed = [f"{index}: {trim:+.1f}" for index, trim in enumerate(trims) if round(trim, 1)]
        yield "trims", f"{', '.join(listed)} dB" if listed else "none"
    if cut := round(state.get("ceiling_cut_db", 0), 1):
        yield "", f"all loudspeakers play {cut} dB lower, to stay under the gain ceiling"


def _origin(state: State) -> Lines:
    if points := state.get("points"):
        yield "zones", ", ".join(f"{zone} ({count} points)" for zone, count in points.items())
    for index, source in enumerate(state.get("speaker_sources", ())):
        yield f"speaker {index}", source
    notes = state.get("notes", [])
    yield from (("note", note) for note in notes[:_MOST_NOTES])
    if len(notes) > _MOST_NOTES:
        yield (
            "note",
            f"and {len(notes) - _MOST_NOTES} more; `zonelock status --json` lists them all",
        )
