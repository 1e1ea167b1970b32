"""Commands that run on simulated rooms. The lab is slow to import, so each loads its own part."""

import argparse
import contextlib
import logging
import signal
from pathlib import Path

from zonelock.cli.flags import Commands, add_command, add_room_flags, options_from, say
from zonelock.cli.planning import make_folder
from zonelock.cli.wording import plain
from zonelock.files.layout import Layout
from zonelock.files.reader import read_room
from zonelock.lab.plans import EXAMPLES, find_plan
from zonelock.rooms.settings import Settings
from zonelock_common.protocol import Estimate

# The example plan that each scene plays in. The paper's room is no plan.
_SCENES = {"lounge": EXAMPLES["bar"], **EXAMPLES}
_BENCHMARK_PARTS = (
    "listeners",
    "designs",
    "frames",
    "rooms",
    "stalls",
    "box",
    "client",
    "stages",
    "growth",
)


def add_commands(commands: Commands) -> None:
    command = add_command(commands, "demo", demo)
    command.add_argument(
        "--input",
        type=Path,
        action="append",
        default=[],
        metavar="AUDIO",
        help="audio file for the first programme; repeat the flag for each further programme",
    )
    room = command.add_mutually_exclusive_group()
    room.add_argument(
        "--scene",
        choices=(*_SCENES, "paper"),
        metavar="NAME",
        help=f"the simulated room: {', '.join(_SCENES)} or paper (default: lounge)",
    )
    room.add_argument("--plan", metavar="FILE", help="use the room of a plan, as in zonelock plan")
    room.add_argument(
        "--irs", type=Path, metavar="FILE", help="use measured impulse responses as the room"
    )
    command.add_argument(
        "--out",
        type=Path,
        default="zonelock-demo",
        metavar="DIR",
        help="folder for the results (default: %(default)s)",
    )
    command.add_argument(
        "--live", action="store_true", help="keep running, so that you can use the dashboard"
    )
    command.add_argument(
        "--port", type=int, default=0, help="port of the demo's service (default: any free port)"
    )
    add_room_flags(command)

    command = add_command(commands, "reproduce", reproduce)
    command.add_argument(
        "audio", type=Path, nargs="*", help="audio files to test in addition to white noise"
    )
    command.add_argument(
        "--talker",
        type=Path,
        metavar="AUDIO",
        help="recording of a person who talks over the programme (default: synthetic babble)",
    )
    command.add_argument(
        "--out",
        type=Path,
        default="zonelock-reproduction",
        metavar="DIR",
        help="folder for the plots and CSV files (default: %(default)s)",
    )
    command.add_argument("--quick", action="store_true", help="use a small room, for a quick trial")

    command = add_command(commands, "benchmark", benchmark)
    command.add_argument(
        "--only",
        choices=_BENCHMARK_PARTS,
        nargs="+",
        default=_BENCHMARK_PARTS,
        help="run only these parts (default: all)",
    )
    command.add_argument("--quick", action="store_true", help="use a small room, for a quick trial")
    command.add_argument(
        "--eigenproblem",
        action="store_true",
        help="also time VAST with a dense eigensolver, which takes minutes and 3 GB of memory",
    )


def demo(flags: argparse.Namespace) -> None:
    """Run the service and the client in a simulated room while the air warms up."""
    from threadpoolctl import threadpool_limits

    from zonelock.lab.demo import scenarios, session
    from zonelock.lab.demo.report import report
    from zonelock.lab.service import temporary_service
    from zonelock.lab.simulation.plan import read_plan

    def progress(seconds: float, true_speed: float, estimate: Estimate) -> None:
        if seconds % 1 == 0:
            state = f"held, {estimate.reason.partition(':')[0]}" if estimate.reason else "tracking"
            say(f"{seconds:4.0f} s  true {true_speed:.2f}  estimated {estimate.speed:.2f}  {state}")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    logging.getLogger("zonelock_client").setLevel(logging.ERROR)
    threadpool_limits(1)
    asked = options_from(flags, Settings)
    if flags.irs:
        room = read_room(flags.irs, options_from(flags, Layout))
        scenario = scenarios.measured(room, flags.irs.name)
    elif flags.scene == "paper":
        scenario = scenarios.paper()
    else:
        path = find_plan(flags.plan) if flags.plan else _SCENES[flags.scene or "lounge"]
        scenario = scenarios.planned(read_plan(path))
    settings = scenario.settings(asked)
    tracks = scenario.tracks(settings, flags.input)
    if not flags.live:
        make_folder(flags.out)
    say(plain(f"{scenario.title}."))
    say(plain(f"It plays {'; '.join(track.label for track in tracks)}."))
    say("The microphone has unknown latency, gain and clock drift. Its noise is 30 dB down.")
    with temporary_service(flags.port) as service:
        if flags.live:
            with contextlib.suppress(KeyboardInterrupt):
                say(f"The dashboard is at {service.url}/ until you press Ctrl-C.")
                session.run_live(scenario, settings, tracks, service, progress)
            return
        say(f"Designing filters for {settings.optimize_for}.")
        recording = session.run(scenario, settings, tracks, service, progress)
    for line in report(recording, flags.out):
        say(plain(line))


def reproduce(flags: argparse.Namespace) -> None:
    """Repeat the research paper's experiments, and compare its estimators with zonelock's."""
    from threadpoolctl import threadpool_limits

    from zonelock.lab.reproduce import faults, study, tracking, zones
    from zonelock.lab.simulation import programmes

    threadpool_limits(1)
    size = study.QUICK if flags.quick else study.PAPER
    rate = size.scene.sample_rate
    length = rate // 4 * len(size.speeds)
    inputs = {"white noise": programmes.white_noise(length)}
    for path in flags.audio:
        inputs[str(path) if path.name in inputs else path.name] = programmes.read_audio(
            path, rate, length
        )
    talker = (
        programmes.read_audio(flags.talker, rate, length)
        if flags.talker
        else programmes.babble(length, rate)
    )
    make_folder(flags.out)
    shared = study.Study(size, inputs, flags.out, say)
    say("1 of 3: tracking with one loudspeaker")
    tracking.run(shared)
    say("2 of 3: sound zones, with filters that follow the estimated speed")
    zones.run(shared)
    say("3 of 3: tracking with simulated hardware faults")
    faults.run(shared, talker)
    say(f"Wrote plots and CSV to {flags.out}.")


def benchmark(flags: argparse.Namespace) -> None:
    """Measure zonelock's speed and contrast, and compare with the paper's direct equations."""
    from zonelock.lab.benchmark.report import report

    for line in report(flags.only, quick=flags.quick, eigenproblem=flags.eigenproblem):
        say(line)
