"""Answers a recorded stream's frames one by one, and prints the processor time that each took.

It runs as a script, on today's source or on the release's, so it imports only what both have.
"""

import sys
import time
from importlib import import_module

import numpy as np


def main(path: str) -> None:
    playback, estimators = (
        import_module(f"zonelock.control.{name}") for name in ("playback", "estimators")
    )
    with np.load(path) as stream:
        responses, filters, inputs, mics, rate = (
            stream[name] for name in ("responses", "filters", "inputs", "mics", "rate")
        )
    length = mics.shape[2]
    search = estimators.Search(responses, int(rate), 343.0, 326.0, 360.0, length)
    estimator = estimators.RobustModel(search).start(343.0)
    programmes = filters.shape[:-2]
    player = playback.Playback(playback.Shape(filters.shape[-2], 1, length, *programmes))
    key = player.offer(filters)
    for index, _ in enumerate(sys.stdin):
        frame = playback.Frame(index * length, mics[index], inputs[index], key)
        began = time.process_time()
        estimate = estimator.update(player.observe(frame))
        print(time.process_time() - began, int(estimate.hold is None), flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
