"""`zonelock-client run`."""

import argparse
import os
import signal
import sys
from pathlib import Path

from zonelock_client.cli import settings
from zonelock_client.cli.shared import chosen_device, chosen_service
from zonelock_client.daemon import Daemon
from zonelock_client.dsp.engine import Mix
from zonelock_client.sources.programmes import Programme, file_chunks, open_audio_file, pcm_chunks
from zonelock_common.errors import SettingsError, StuckDriverError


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


def run(options: argparse.Namespace) -> None:
    service, programme = chosen_service(options), _programme(options)
    daemon = Daemon(
        service,
        options.room,
        chosen_device(options, () if programme else options.input_channels),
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
