"""The paper's second experiment: contrast and distortion in each frame, with the loop closed."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.estimate import Observation, SpeedModel
from zonelock.control.updates import UpdateRule
from zonelock.lab.capture import Capture, Hardware
from zonelock.lab.listening import Heard, listen
from zonelock.lab.plots import Line, Panel, save_plot
from zonelock.lab.reproduce.study import ESTIMATORS, Study
from zonelock.lab.trials import filtered

_PAPER_THRESHOLD = 1.0
_METHODS = {
    "fixed": ("fixed filters", "fixed"),
    **ESTIMATORS,
    "oracle": ("oracle SICER", "oracle"),
    "truth": ("ground truth", "truth"),
}


def run(study: Study) -> None:
    ranks, speeds = study.size.ranks, study.size.speeds
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = dict(
            zip(ranks, pool.map(lambda rank: _run_rank(study, rank), ranks), strict=True)
        )
    study.write_table(
        "zones.csv",
        ("input", "rank", "method", "frame", "true_speed", "contrast_db", "distortion_db"),
        (
            (name, rank, method, frame, speed, heard.contrast_db[frame], heard.distortion_db[frame])
            for rank, by_input in results.items()
            for name, by_method in by_input.items()
            for method, heard in by_method.items()
            for frame, speed in enumerate(speeds)
        ),
    )
    frames = np.arange(float(len(speeds)))
    for rank, by_input in results.items():
        panels = [
            [
                Panel(
                    "Frame",
                    axis,
                    [
                        Line(*_METHODS[key], frames, getattr(heard, metric))
                        for key, heard in methods.items()
                    ],
                    name,
                )
                for name, methods in by_input.items()
            ]
            for metric, axis in (("contrast_db", "AC (dB)"), ("distortion_db", "nSDP (dB)"))
        ]
        save_plot(study.folder / f"zones-rank-{rank}.png", f"Sound zones at rank {rank}", panels)


def _run_rank(study: Study, rank: int) -> dict[str, dict[str, Heard]]:
    speeds, results = study.size.speeds, {}
    parameters = study.settings(rank).vast_parameters(study.room_at(study.reference))
    delay = np.zeros_like(study.filters(rank, study.reference))
    delay[parameters.reference_speaker, parameters.modelling_delay] = 1
    for name, programme in study.programmes.items():
        schedules = {
            "fixed": [study.filters(rank, study.reference)] * len(speeds),
            **{
                key: _close_loop(study, rank, model, programme)
                for key, model in study.models.items()
            },
            "oracle": [study.filters(rank, speed) for speed in speeds],
            "truth": [study.filters(rank, speed, measured_at=speed) for speed in speeds],
        }
        outputs = {
            method: np.hstack(
                [_play(programme, len(speeds), schedule[: i + 1]) for i in range(len(speeds))]
            )
            for method, schedule in schedules.items()
        }
        results[name] = listen(study.room_at, speeds, outputs, filtered(programme, delay))
        means = (f"{key} {np.mean(heard.contrast_db):.1f}" for key, heard in results[name].items())
        study.say(f"  {name}, rank {rank}: mean AC in dB: {', '.join(means)}")
    return results


def _play(programme: FloatArray, frames: int, schedule: list[FloatArray]) -> FloatArray:
    """The output in the schedule's last frame. As in the paper, each frame's filter rings out."""
    length, frame = len(programme) // frames, len(schedule) - 1

    def whole(index: int) -> FloatArray:
        return filtered(np.pad(programme[index * length :][:length], (0, length)), schedule[index])

    outputs = whole(frame)[:, :length] + (whole(frame - 1)[:, length:] if frame else 0)
    return outputs.astype(np.float32)


def _close_loop(
    study: Study, rank: int, model: SpeedModel, programme: FloatArray
) -> list[FloatArray]:
    """Run Algorithm 1, and return the filters that played in each frame."""
    speeds = study.size.speeds
    length = len(programme) // len(speeds)
    capture = Capture(lambda at: study.observation_at(speeds[at // length]), Hardware())
    estimator, rule = model.start(study.reference), UpdateRule(study.reference, _PAPER_THRESHOLD)
    schedule = []
    for _ in speeds:
        # To a twentieth of a m/s, so that the estimators can share designs.
        schedule.append(study.filters(rank, round(rule.speed * 20) / 20))
        outputs = _play(programme, len(speeds), schedule)
        rule.observe(
            estimator.update(Observation(outputs, capture.hear(outputs).astype(np.float32)))
        )
    return schedule
