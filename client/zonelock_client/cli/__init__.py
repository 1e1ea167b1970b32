"""The `zonelock-client` command."""

import argparse
import gc
import logging
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from zonelock_client.cli import settings
from zonelock_client.daemon import Daemon
from zonelock_client.devices.portaudio import PortAudioDevice, describe_devices, load_sounddevice
from zonelock_client.dsp.engine import Mix
from zonelock_client.measure.survey import ZONES, Plan, Survey
from zonelock_client.sources.programmes import Programme, file_chunks, open_audio_file, pcm_chunks
from zonelock_common.archives import save_arrays
from zonelock_common.errors import ClientError, ServiceError, SettingsError, StuckDriverError
from zonelock_common.service import Service
from zonelock_common.settings import SERVICE, Setting, add_flags, channels, number
from zonelock_common.text import tolerate_any_terminal

_SHARED = SERVICE + settings.ROOM + settings.DEVICE
_POSITIONS = number(0, 1024, int)
_MEASURE = (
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


def main(arguments: Sequence[str] | None = None) -> int:
    tolerate_any_terminal()
    flags = _parser().parse_args(arguments)
    logging.basicConfig(format="%(levelname)s %(message)s")
    logging.getLogger("zonelock_client").setLevel(logging.INFO)
    try:
        flags.action(settings.resolve(flags, flags.settings))
    except (ClientError, OSError) as error:
        print(f"zonelock-client: {error}", file=sys.stderr, flush=True)
        if isinstance(error, StuckDriverError):
            os._exit(1)  # an orderly exit would wait for the driver too
        return 1
    except (KeyboardInterrupt, EOFError):
        print("\nStopped. The same command resumes a measurement.", file=sys.stderr)
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="zonelock-client", description="Play, capture and filter on the audio host."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    devices = commands.add_parser("devices", help="list the audio devices")
    devices.set_defaults(action=lambda _: print(describe_devices()), settings=())
    for name, action, own, summary in (
        ("run", _run, settings.PLAYBACK, "play the programme through the room's filters"),
        ("measure", _measure, _MEASURE, "measure the room's impulse responses with sweeps"),
    ):
        command = commands.add_parser(name, help=summary, description=summary)
        command.add_argument("--config", metavar="TOML", help="read settings from this file")
        add_flags(command, _SHARED + own)
        command.set_defaults(action=action, settings=_SHARED + own)
    measure = commands.choices["measure"]
    measure.add_argument("--out", type=Path, default="room.npz", help="(default: room.npz)")
    measure.add_argument("--upload", action="store_true", help="send the result to the service")
    measure.add_argument("--overwrite", action="store_true", help="replace an existing --out")
    return parser


def favour_the_callback() -> None:
    """The audio callback needs the interpreter at once, whatever the other threads are doing."""
    sys.setswitchinterval(0.0005)
    gc.freeze()


def _device(options: argparse.Namespace, line: tuple[int, ...] = ()) -> PortAudioDevice:
    load_sounddevice()
    favour_the_callback()
    return PortAudioDevice(
        device=options.device,
        capture_device=options.capture_device,
        mic_device=options.mic_device,
        speakers=options.speakers,
        microphones=options.microphones,
        line=line,
        sample_rate=options.device_rate,
        block_size=options.block_size,
    )


def _service(options: argparse.Namespace) -> Service:
    if not options.room:
        raise SettingsError("no room is named; give --room, as it was uploaded")
    return Service(options.url, options.token, options.ca_file)


def _programme(options: argparse.Namespace) -> Programme | None:
    if options.input == "-":
        chunks = pcm_chunks(sys.stdin.fileno(), options.pcm_format, options.pcm_channels)
        return Programme(chunks, options.pcm_rate)
    if options.input:
        file = open_audio_file(Path(options.input))
        return Programme(file_chunks(file, loop=options.loop), file.samplerate)
    if not options.input_channels:
        raise SettingsError("nothing to play; give --input-channels, --input FILE or --input -")
    return None


def _run(options: argparse.Namespace) -> None:
    service, programme = _service(options), _programme(options)
    daemon = Daemon(
        service,
        options.room,
        _device(options, () if programme else options.input_channels),
        cache_dir=options.cache_dir or settings.default_cache_dir(),
        programme=programme,
        mix=Mix(volume_db=options.volume_db, fade_seconds=options.fade_ms / 1000),
        max_gain_db=options.max_gain_db,
    )
    for stop in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop, lambda *_: daemon.stop())
    try:
        daemon.run()
    except StuckDriverError as error:
        if daemon.is_stopping:
            raise
        print(f"ERROR {error}; starting afresh", file=sys.stderr, flush=True)
        os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])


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


def _measure(options: argparse.Namespace) -> None:
    if options.speakers is None:
        raise SettingsError("give --speakers, the output channels to sweep, such as 0-15")
    if options.temperature is None:
        raise SettingsError("give --temperature, the air's in °C; it sets the speed of sound")
    out: Path = options.out
    if out.is_dir() or (out.exists() and not options.overwrite):
        raise SettingsError(f"{out} exists; choose another --out, or give --overwrite")
    service = _service(options) if options.upload else None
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
    zones = survey.run(_device(options))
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
