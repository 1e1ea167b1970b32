"""Contrast and distortion against frequency and rank, for choosing the rank."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from zonelock.control.designer import Design, Designer
from zonelock.errors import DesignError, InputError
from zonelock.lab.plots import Line, Panel, save_plot
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings

_SHARES = (0.005, 0.02, 0.06, 0.125, 0.25, 0.5, 1)


def plot_tradeoff(
    room: RoomResponses, settings: Settings, design: Design, path: Path, say: Callable[[str], None]
) -> None:
    chosen = design.performance
    if chosen is None:
        raise InputError("there is nothing to plot: the room has no bright and dark zones")
    size = design.coefficients.size
    by_rank = {settings.rank or size: chosen}
    say("    rank   contrast dB   distortion dB")
    for rank in sorted({1, *by_rank, *(max(1, round(share * size)) for share in _SHARES)}):
        try:
            found = by_rank.get(rank) or (
                Designer(room, settings.changed({"rank": rank})).design(design.speed).performance
            )
        except DesignError as error:
            say(f"{rank:8}   {error}")
            continue
        if found:
            by_rank[rank] = found
            say(f"{rank:8}{found.contrast_db:14.1f}{found.distortion_db:16.1f}")
    ranks = np.array(sorted(by_rank), float)
    label = f"rank {settings.rank or size}, as designed"

    def row(name: str, axis: str) -> list[Panel]:
        bands = Line(label, "ours", chosen.frequencies, getattr(chosen, f"band_{name}"))
        overall = [getattr(by_rank[int(rank)], name) for rank in ranks]
        points = [
            Line("other ranks", "grid", ranks, overall, "o"),
            Line(label, "ours", [settings.rank or size], [getattr(chosen, name)], "o"),
        ]
        return [
            Panel("Frequency (Hz)", axis, [bands], is_logarithmic=True),
            Panel("Rank", axis, points, is_logarithmic=True),
        ]

    rows = [row("contrast_db", "Contrast (dB)"), row("distortion_db", "Distortion (dB)")]
    save_plot(path, f"Predicted for a white input at {design.speed:.1f} m/s", rows)
