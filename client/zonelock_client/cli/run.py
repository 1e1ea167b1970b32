"""`zonelock-client run`."""

import argparse
import contextlib
import json
import os
import signal
import sys
from typing import Any, NoReturn

from zonelock_client.cli import programmes, settings
from zonelock_client.cli.shared import chosen_device, chosen_service
from zonelock_client.daemon import Daemon
from zonelock_client.devices.lookup import DeviceFinder
from zonelock_client.dsp.engine import Mix
from zonelock_client.sources.routing import Sources
from zonelock_common.errors import StuckDriverError

# What a process that executes itself afresh leaves for its successor.
_HANDOVER = "ZONELOCK_HANDOVER"


def run(options: argparse.Namespace) -> None:
    service, routes = chosen_service(options), programmes.routes(options)
    saved = json.loads(os.environ.pop(_HANDOVER, "{}"))
    finder = DeviceFinder(saved.get("devices"))
    with contextlib.closing(Sources(routes, options.block_size, saved.get("pipes"))) as sources:
        daemon = Daemon(
            service,
            options.room,
            chosen_device(options, sources.lines, finder),
            cache_dir=options.cache_dir or settings.default_cache_dir(),
            inputs=sources.inputs,
            mix=Mix(fade_seconds=options.fade_ms / 1000),
            max_gain_db=options.max_gain_db,
        )
        for stop in _stop_signals():
            signal.signal(stop, lambda *_: daemon.stop())
        try:
            daemon.run()
        except StuckDriverError as error:
            if daemon.is_stopping:
                raise
            print(f"ERROR {error}; starting afresh", file=sys.stderr, flush=True)
            _start_afresh({"devices": finder.save(), "pipes": sources.hand_over()})


def _stop_signals() -> list[signal.Signals]:
    signals = [signal.SIGTERM, signal.SIGINT]
    # Under nohup a hang-up is meant to be ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signals.append(signal.SIGHUP)
    return signals


def _start_afresh(saved: dict[str, Any]) -> NoReturn:
    os.environ[_HANDOVER] = json.dumps(saved)
    os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
