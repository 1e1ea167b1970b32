"""The small room, played through loudspeakers that no longer give what was measured."""

import numpy as np

from tests.harness import unpack, wait_until


def play_until_named(api, gains):
    """Return the state once it names a fault, within 30 s of audio, and knows what that costs."""
    with api.stream() as stream:
        stream.speaker_gains = np.array(gains)
        for _ in range(30):
            stream.play(343, 4)
            if api.state()["measured_gains"]:
                break
    assert api.state()["measured_gains"]
    wait_until(lambda: api.state()["fault_cost_db"])
    return api.settled()


def play_drifted(api, drift_db, seconds=30, name="room"):
    """Return the last filters that a client got, while its loudspeakers were so far off."""
    with api.stream(name) as stream:
        stream.speaker_gains = 10 ** (np.array(drift_db) / 20)
        stream.play(343, 4 * seconds)
        return unpack(stream.filters[-1]["coefficients"])
