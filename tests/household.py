"""A lived-in room that was measured empty, playing two programmes with the whole loop closed.

The client here plays the filters that it is sent, with their fade. Its microphone has latency, a
gain of its own and noise 20 dB down, and hears the simulator's room with people in it.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import scipy.fft
import scipy.signal

from tests.data import real_data
from tests.ears import home
from zonelock.acoustics.design.heard import hear
from zonelock.control.actions import AskFilters, PriceDrift, PriceFaults
from zonelock.control.estimators import speed_model
from zonelock.control.feed import Feed
from zonelock.control.loop import ControlLoop
from zonelock.control.room import Client, Room
from zonelock.control.setup import prepare
from zonelock.lab.simulation import programmes
from zonelock.lab.simulation.lived_in import HOME
from zonelock.lab.simulation.people import Seat
from zonelock.rooms.settings import Settings
from zonelock_common import protocol

RATE, FRAME, LATENCY = 16_000, 4000, 900


def factors(decibels):
    return 10 ** (np.asarray(decibels) / 20)


@cache
def audio(name):
    """Their lengths differ, so that they never meet in the same way twice."""
    if name == "babble":
        return programmes.babble(19 * RATE, RATE)
    if name == "talker":
        return programmes.babble(13 * RATE, RATE, seed=1)
    if name == "noise":
        return programmes.at_usual_level(
            scipy.signal.lfilter([1], [1, -0.9], programmes.white_noise(17 * RATE))
        )
    length = {"speech": 22, "rock": 21}[name] * RATE
    return programmes.at_usual_level(
        programmes.read_audio(real_data(f"audio/{name}.wav"), RATE, length)
    )


@cache
def poses(scene, count):
    """What the microphone hears as people lean by 15 cm, and as a third stands about the room."""
    random, found = np.random.default_rng(0), []
    for seed in range(count):
        x, y, _ = random.uniform(0.25, 0.75, 3) * scene.room.size
        visitors = (Seat("visitor", (x, y, 0.6 * scene.room.size[2])),) * (seed % 2)
        people = replace(scene.people, chest_shift=0.15)
        moved = replace(scene, seed=seed, people=people, seats=scene.seats + visitors)
        found.append(moved.observation_at(343.0)[0])
    return found


@cache
def _setup(scene, optimize_for):
    zones = [seat.name for seat in scene.seats[:2]]
    settings = Settings.parse({"optimize_for": optimize_for, "programmes": zones})
    return prepare(scene.measured(), settings, 2**32)


class OtherHome:
    """As much of a scene as `Household` needs, from a simulator that is not ours."""

    seats, speakers, taps = HOME.seats, HOME.speakers, 7200

    def measured(self):
        return home()

    def ears(self):
        return home("-ears")

    def observation_at(self, _):
        return home("-seated").observation


class Household:
    """A test changes the true room through the attributes, between calls of `play`.

    Attributes:
        gains: what the loudspeakers give.
        paths: (L, K), to the microphone.
        talker: heard 6 dB under the programmes.
        sent: the filters that the client got.
        prices: how often a cost was worked out.
    """

    def __init__(self, scene, sources=("babble", "noise"), seed=0, method="listeners", **changes):
        self.scene, self._random = scene, np.random.default_rng(seed)
        self.gains, self.paths = np.ones(len(scene.speakers)), scene.observation_at(343.0)[0]
        self.sources, self.talker = [audio(name) for name in sources], None
        self.microphone_gain, self.is_disturbed = -0.5, False
        self.sent, self.prices, self.start = [], 0, 0
        self._offsets = self._random.integers(20 * RATE, size=3)

        usual = _setup(scene, method)
        settings = usual.settings.changed({"follow_gains": True} | changes)
        setup = prepare(usual.responses, settings, 2**32, usual)
        self.room, self._client = Room(setup, None), Client(setup.shape, applies_controls=True)
        self._loop = ControlLoop(setup.shape, speed_model(setup.responses, settings), 343)
        self._feed = Feed(self._client, protocol.Hello(2, controls=True), self._loop.offer)
        self._carry_out(self.room.start() + self.room.admit(self._client))
        self._playing, self._spectra, self._level = self.sent[0], {}, None
        self._played = np.zeros((len(self.gains), scene.taps + LATENCY + FRAME), np.float32)

    @property
    def trims_db(self):
        return np.array(self.room.filters.trims_db)

    def change(self, **changes):
        before = self.room.setup
        setup = prepare(before.responses, before.settings.changed(changes), 2**32, before)
        self._carry_out(self.room.change(setup, self.room.present_speed))

    def play(self, seconds):
        for _ in range(round(4 * seconds)):
            frame = self._frame()
            step = self._loop.step(frame, self.room.standing())
            self._carry_out(self.room.hear(self._client, frame, step))

    def live(self, seconds):
        """Play while people move every few seconds. Return each second's `loss_db`."""
        places, by_id, losses = poses(self.scene, 6), {}, []
        while len(losses) < seconds:
            before, after = self.paths, places[self._random.integers(len(places))]
            for share in (0.25, 0.5, 0.75, 1):
                self.paths = before + share * (after - before)
                self.play(0.25)
            stay = self._random.choice([2, 5, 10, 30, 60])
            for second in range(min(stay, seconds - len(losses))):
                self.play(second > 0)
                if self.sent[-1].id not in by_id:
                    by_id[self.sent[-1].id] = self.loss_db()
                losses.append(by_id[self.sent[-1].id])
        return np.array(losses)

    def heard(self, filters=None, gains=None):
        """Each programme at ears that no design saw. By default, as it plays now."""
        ears = self.scene.ears().zones
        filters = self.sent[-1].coefficients if filters is None else filters
        drives = filters * np.reshape(self.gains if gains is None else gains, (-1, 1))
        return [
            hear(
                ears[each.zone],
                np.concatenate([other for name, other in ears.items() if name != each.zone]),
                drive,
                reference_speaker=each.reference_speaker,
                sample_rate=RATE,
            )
            for each, drive in zip(self.room.acting.programmes, drives, strict=True)
        ]

    def loss_db(self):
        """The most contrast that a programme has lost against the room with sound loudspeakers."""
        pairs = zip(self.heard(self.sent[0].coefficients, 1), self.heard(), strict=True)
        return max(sound.contrast_db - now.contrast_db for sound, now in pairs)

    def _carry_out(self, actions):
        for action in actions:
            if isinstance(action, AskFilters):
                if (design := action.designs.cached(action.speed)) is None:
                    designer = action.designs.designer()
                    action.designs.keep(design := designer.design(action.speed), designer.learned)
                self._carry_out(self.room.designed(action, design))
            elif isinstance(action, PriceFaults | PriceDrift):
                self.prices += 1
                price = action.designs.designer().cost_of_gains
                self.room.speakers.priced(action, price(action.design, action.gains))
        news = self._feed.news(self.room)
        self.sent += [each for each in news if isinstance(each, protocol.Filters)]

    def _frame(self):
        old, self._playing = self._playing, self.sent[-1]
        span = np.arange(1 - old.coefficients.shape[2], FRAME) + self.start
        inputs = np.array(
            [
                source[(span + offset) % len(source)] * (span >= 0)
                for source, offset in zip(self.sources, self._offsets, strict=False)
            ],
            np.float32,
        )
        outputs, switches = self._convolved(inputs[:, None], old.coefficients), ()
        if old is not self._playing:
            new = self._convolved(inputs[:, None], self._playing.coefficients)
            outputs += np.arange(1, FRAME + 1) / FRAME * (new - outputs)
            switches = (protocol.Switch(at=self.start, filter=self._playing.id, fade=FRAME),)
        sound = outputs * self.gains[:, None]
        self._played = np.hstack([self._played[:, FRAME:], sound], dtype=np.float32)
        mic = self._convolved(self._played[:, :-LATENCY], self.paths)
        self._level = self._level or self._usual_level()
        mic += 0.1 * self._level * self._random.standard_normal(FRAME)
        if self.talker is not None:
            voice = self.talker[(span[-FRAME:] + self._offsets[2]) % len(self.talker)]
            mic += 0.5 * self._level / 0.05 * voice
        self.start += FRAME
        return protocol.Frame(
            start=self.start - FRAME,
            mic=self.microphone_gain * mic[None],
            input=inputs[:, -FRAME:],
            filter=old.id,
            switches=switches,
            disturbed=self.is_disturbed,
        )

    def _usual_level(self):
        noise = audio("noise")[None, :RATE]
        drive = scipy.signal.oaconvolve(self.sent[0].coefficients.sum(axis=0), noise, axes=1)
        return scipy.signal.oaconvolve(drive, self.paths, axes=1).sum(axis=0)[:RATE].std()

    def _convolved(self, signals, responses):
        """The last frame, summed over the first axis."""
        length = signals.shape[-1]
        size = scipy.fft.next_fast_len(length, real=True)
        if self._spectra.get(responses.ndim, (None,))[0] is not responses:
            self._spectra[responses.ndim] = responses, scipy.fft.rfft(responses.astype("f4"), size)
        summed = np.sum(scipy.fft.rfft(signals, size) * self._spectra[responses.ndim][1], axis=0)
        return scipy.fft.irfft(summed, size)[..., length - FRAME : length]
