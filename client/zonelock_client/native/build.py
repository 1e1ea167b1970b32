"""Compiles the library. The installer runs this file alone, so it imports only the standard one.

In a checkout, `python -m zonelock_client.native.build` builds it in place.
"""

import hashlib
import os
import platform
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

HERE = Path(__file__).parent
# Nothing here depends on the processor at hand, since a wheel may move to another.
_FLAGS = ("-std=gnu11", "-O3", "-fPIC", "-shared", "-fvisibility=hidden")


class BuildError(Exception):
    """There is no C compiler, or it failed."""


def library_name() -> str:
    """Named after its sources, so that a library left from other ones is never loaded."""
    sources = b"".join(path.read_bytes() for path in sorted(HERE.glob("*.[ch]")))
    return f"core-{platform.machine()}-{hashlib.sha256(sources).hexdigest()[:12]}.so"


def build(directory: Path, flags: Sequence[str] = ()) -> Path:
    """Compile with $CC and $CFLAGS, in place of any earlier library in `directory`."""
    compiler = shlex.split(os.environ.get("CC") or "cc")
    library = directory / library_name()
    with tempfile.TemporaryDirectory(dir=directory) as scratch:
        made = Path(scratch, library.name)
        command = [*compiler, *_FLAGS, *shlex.split(os.environ.get("CFLAGS", "")), *flags]
        command += [*map(str, sorted(HERE.glob("*.c"))), "-o", str(made), "-lm"]
        try:
            subprocess.run(command, check=True, capture_output=True, errors="replace")
            made.replace(library)
        except subprocess.CalledProcessError as error:
            raise BuildError(f"{compiler[0]} failed: {error.stderr.strip()}") from error
        except OSError as error:
            raise BuildError(f"{compiler[0]} made no library: {error.strerror}") from error
    for earlier in set(directory.glob("core-*.so")) - {library}:
        earlier.unlink()
    return library


if __name__ == "__main__":
    try:
        print(build(HERE))
    except BuildError as failure:
        sys.exit(str(failure))
