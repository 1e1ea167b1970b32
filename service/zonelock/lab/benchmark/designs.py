"""What the two designs give listeners in lived-in rooms, and what the one for listeners costs."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np
from threadpoolctl import threadpool_limits

from zonelock.acoustics.design.heard import Heard, hear
from zonelock.design import Design, Designer
from zonelock.lab.benchmark.timing import Cost, cholesky_cost, duration, on_one_core, table
from zonelock.lab.simulation.lived_in import HOME, LIVED_IN
from zonelock.lab.simulation.ordinary import CAR, LOUNGE, MEASURED_SPEED, OrdinaryScene
from zonelock.lab.simulation.stereo import hear_stereo
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings

_WARM_SPEED = MEASURED_SPEED + 6
# L·J of the paper's design for the lounge's 16 loudspeakers.
_DENSE_SIZE = 8000
_TINY = replace(LOUNGE, speakers=LOUNGE.speakers[::5], sample_rate=4000, seconds=0.05, points=3)
_TINY_HOME = replace(_TINY, people=HOME.people)


def listeners(quick: bool) -> Iterable[str]:
    """The figures at ears that no design saw, with people seated; in mono, and in stereo."""
    home = _TINY_HOME if quick else HOME
    cases = [("home", home, "listeners"), ("home", home, "points")]
    pairs = [("home", home, (0, len(home.speakers) - 1))]
    if not quick:
        seated = replace(HOME, points=9, measured_seated=True, measured_seconds=None)
        others = {
            "home, measured seated": seated,
            "home, 48 kHz": replace(HOME, sample_rate=48_000),
            **{name: LIVED_IN[name] for name in ("woofers", "ring", "car")},
        }
        cases += [(name, scene, "listeners") for name, scene in others.items()]
        pairs += [("ring", LIVED_IN["ring"], (4, 6)), ("headrests", LIVED_IN["headrests"], (0, 1))]
    header = ("room", "design", "predicted", "contrast", "empty", "warm, fixed", "warm, corrected")
    sound = ("smear", "level", "colour", "pre-echo", "delay", "gain")
    yield from table((*header, *sound), (_heard_row(*case) for case in cases))
    yield ""
    header_in_stereo = ("room", "references", "width", "centre's tone", "contrast", "in mono")
    yield from table(header_in_stereo, (_stereo_row(*pair) for pair in pairs))


def designs(quick: bool) -> Iterable[str]:
    """A room's first design, and an update to a new speed, each on one core."""
    header = ("design", "first design", "memory", "update", "memory", "compared with", "ratio")
    yield from table(header, _cost_rows(quick))
    yield ""
    many = [(16, "listeners"), (64, "listeners"), (128, "listeners"), (64, "points")]
    cases = [(4, "listeners"), (4, "points")] if quick else many
    rows = (_prediction_row(_TINY if quick else LOUNGE, *case) for case in cases)
    columns = ("loudspeakers", "design", "first design", "update", "prediction", "ratio")
    yield from table(columns, rows)


def with_a_wall_of(count: int, scene: OrdinaryScene) -> OrdinaryScene:
    """The lounge or the home with so many loudspeakers like its own, in rows of 32."""
    speakers = (
        replace(speaker, at=(1.76 + 0.08 * (n % 32), 0.35, 0.9 + 0.4 * (n // 32)))
        for n, speaker in zip(range(count), cycle(scene.loudspeakers))
    )
    return replace(scene, speakers=tuple(speakers))


def heard_at(ears: RoomResponses, design: Design) -> Heard:
    """The first programme of `design`, against all other zones."""
    assert design.settings.programmes is not None
    first, zones = design.settings.programmes[0], ears.listening_zones
    return hear(
        zones[first.zone],
        np.concatenate([responses for name, responses in zones.items() if name != first.zone]),
        design.coefficients,
        reference_speaker=first.reference_speaker or 0,
        sample_rate=ears.sample_rate,
    )


def _heard_row(name: str, scene: OrdinaryScene, design: str) -> list[str]:
    designer = Designer(scene.measured(), Settings.parse({"optimize_for": design}))
    first, corrected = designer.design(MEASURED_SPEED), designer.design(_WARM_SPEED)
    assessment, heard, warm = (
        designer.assess(),
        heard_at(scene.ears(), first),
        scene.ears(_WARM_SPEED),
    )
    figures = (
        assessment.contrast_db if assessment else np.nan,
        heard.contrast_db,
        heard_at(scene.ears(seated=False), first).contrast_db,
        heard_at(warm, first).contrast_db,
        heard_at(warm, corrected).contrast_db,
        heard.smear_db,
        *(heard.level_db, heard.colour_db, heard.pre_echo_db, heard.delay_ms, heard.gain_db),
    )
    return [name, f"`{design}`", *(f"{figure:.1f}" for figure in figures)]


def _stereo_row(name: str, scene: OrdinaryScene, references: tuple[int, int]) -> list[str]:
    room, ears = scene.measured(), scene.ears()
    assert ears.bright is not None
    assert ears.dark is not None
    stereo, mono = (
        Designer(room, Settings.parse({"optimize_for": "listeners", "programmes": each})).design(
            MEASURED_SPEED
        )
        for each in ([f"bright:{speaker}" for speaker in references], ["bright"])
    )
    heard = hear_stereo(ears.bright, ears.dark, stereo.programmes, references, ears.sample_rate)
    tone = np.abs(heard.centre.band_level_db).max()
    figures = (tone, heard.centre.contrast_db, heard_at(ears, mono).contrast_db)
    pair = " and ".join(map(str, references))
    return [name, pair, f"{heard.width:.2f}", *(f"{figure:.1f}" for figure in figures)]


def _costs(scene: OrdinaryScene, repeats: int, **named: object) -> tuple[Cost, Cost]:
    """As in the service, each update builds a designer from what the first one learned."""
    room, settings = scene.measured(), Settings.parse({"optimize_for": "listeners"} | named)
    designers = []

    def first(_: int) -> None:
        designers.append(Designer(room, settings))
        designers[-1].design(MEASURED_SPEED)

    def update(turn: int) -> None:
        Designer(room, settings, designers[0].learned).design(MEASURED_SPEED + 1 + turn / 2)

    return on_one_core(first, min(repeats, 3)), on_one_core(update, repeats)


def _prediction_row(lounge: OrdinaryScene, count: int, design: str) -> list[str]:
    room = with_a_wall_of(count, lounge).measured()
    designer = Designer(room, Settings.parse({"optimize_for": design}))
    with threadpool_limits(1):
        times = [time.process_time()]
        for speed in (MEASURED_SPEED, _WARM_SPEED):
            designer.design(speed)
            times.append(time.process_time())
        designer.assess()
    first, update, prediction = np.diff([*times, time.process_time()])
    durations = map(duration, (first, update, prediction))
    return [str(count), f"`{design}`", *durations, f"× {prediction / first:.2f}"]


def _cost_rows(quick: bool) -> Iterator[list[str]]:
    lounge, repeats = (_TINY, 1) if quick else (LOUNGE, 7)
    car = replace(CAR, sample_rate=4000, speakers=CAR.speakers[4::2]) if quick else CAR

    def row(name: str, costs: tuple[Cost, Cost], other: str, base: Cost) -> list[str]:
        ratio = costs[1].seconds / base.seconds
        return [name, *costs[0].cells(), *costs[1].cells(), other, f"× {ratio:.2f}"]

    size = _DENSE_SIZE // 20 if quick else _DENSE_SIZE
    dense, usual = cholesky_cost(size), _costs(lounge, repeats)
    cholesky = f"Cholesky of {size} × {size}, {duration(dense.seconds)}"
    yield row(f"lounge, {lounge.sample_rate // 1000} kHz", usual, cholesky, dense)
    for name, scene in (
        (
            f"lounge, {3 * lounge.sample_rate // 1000} kHz",
            replace(lounge, sample_rate=3 * lounge.sample_rate),
        ),
        ("lounge, ten times the points", replace(lounge, points=10 * lounge.points)),
    ):
        yield row(name, _costs(scene, repeats), "the first row", usual[1])
    seats = [seat.name for seat in car.seats]
    for design in ("listeners", "points"):
        one = _costs(car, repeats, optimize_for=design, programmes=seats[:1])
        yield row(f"car, `{design}`, 1 programme", one, "itself", one[1])
        for count in (3,) if quick else (2, 3, 8):
            programmes = [seats[index % len(seats)] for index in range(count)]
            costs = _costs(car, repeats, optimize_for=design, programmes=programmes)
            yield row(f"car, `{design}`, {count} programmes", costs, "1 programme", one[1])
