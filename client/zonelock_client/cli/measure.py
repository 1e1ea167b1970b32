"""`zonelock-client measure`."""

import argparse
from pathlib import Path

from zonelock_client.cli import settings
from zonelock_client.cli.shared import chosen_device, chosen_service
from zonelock_client.measure.survey import ZONES, Plan, Survey
from zonelock_common.archives import save_arrays
from zonelock_common.errors import ServiceError, SettingsError
from zonelock_common.settings import Setting, channels, number

_POSITIONS = number(0, 1024, int)
SETTINGS = (
    Setting("temperature", number(-30, 60), None, "of the air now, in °C"),
    Setting("humidity", number(0, 100), 50.0, "relative, in percent"),
    Setting("bright", _POSITIONS, 5, "positions of a moved microphone in the bright zone"),
    Setting("dark", _POSITIONS, 5, "positions in the dark zone"),
    *(
        Setting(f"{zone}_channels", channels, None, f"for a fixed array: its {zone} microphones")
        for zone in ZONES
    ),
    Setting("sample_rate", settings.RATE, Plan.sample_rate, "Hz, of the room's responses"),
    Setting("level_db", number(-90, -3), Plan.level_db, "the sweep's peak, in dB of full scale"),
    Setting("lowest", number(1, 20_000), Plan.lowest, "Hz, where the sweep starts"),
    Setting("highest", number(10, 192_000), None, "Hz; by default near half the sample rate"),
    Setting("sweep_seconds", number(0.1, 60), Plan.sweep_seconds, "length of each sweep"),
    Setting("response_seconds", number(0.01, 10), Plan.response_seconds, "length of each response"),
)


def _positions(options: argparse.Namespace) -> tuple[tuple[str, ...], ...]:
    """Return the plan's positions, having set `microphones` to the channels that they use."""
    array = [
        (channel, zone) for zone in ZONES for channel in getattr(options, f"{zone}_channels") or ()
    ]
    if array:
        counts = (bool(options.bright_channels), bool(options.dark_channels))
        options.microphones = tuple(channel for channel, _ in array)
        positions = [tuple(zone for _, zone in array)]
    else:
        counts = (options.bright, options.dark)
        options.microphones = options.microphones or (0,)
        # The observation position is last, so that the microphone can stay there.
        zones = ["bright"] * options.bright + ["dark"] * options.dark + ["observation"]
        positions = [(zone,) * len(options.microphones) for zone in zones]
    if any(counts) != all(counts):
        raise SettingsError("measure both the bright and the dark zone, or neither")
    return tuple(positions)


def measure(options: argparse.Namespace) -> None:
    if options.speakers is None:
        raise SettingsError("give --speakers, the output channels to sweep, such as 0-15")
    if options.temperature is None:
        raise SettingsError("give --temperature, the air's in °C; it sets the speed of sound")
    out: Path = options.out
    if out.is_dir() or (out.exists() and not options.overwrite):
        raise SettingsError(f"{out} exists; choose another --out, or give --overwrite")
    service = chosen_service(options) if options.upload else None
    plan = Plan(
        speakers=len(options.speakers),
        positions=_positions(options),
        sample_rate=options.sample_rate,
        lowest=options.lowest,
        highest=options.highest,
        sweep_seconds=options.sweep_seconds,
        response_seconds=options.response_seconds,
        level_db=options.level_db,
    )
    ask = input if len(plan.positions) > 1 else None
    survey = Survey(
        plan, out.with_name(f"{out.name}.takes"), lambda line: print(line, flush=True), ask
    )
    zones = survey.run(chosen_device(options))
    air = {"temperature": options.temperature, "humidity": options.humidity}
    save_arrays(out, **zones, **air, sample_rate=plan.sample_rate)
    survey.discard()
    print(f"Wrote {out}. Leave the observation microphone exactly where it is.")
    if service:
        try:
            with out.open("rb") as file:
                state = service.upload(options.room, out.name, file)
        except ServiceError as error:
            raise ServiceError(f"{error}\nThe measurement is safe in {out}.") from error
        print(
            f"Uploaded as {options.room}: {state['status']}.", *state["warnings"], sep="\nwarning: "
        )
