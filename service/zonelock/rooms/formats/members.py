"""The files in a zip or a folder. A zip's are never written out, so their names can do no harm."""

import contextlib
import os
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

from zonelock.errors import InputError
from zonelock.rooms import limits
from zonelock.rooms.formats.contents import require_unpacked
from zonelock.rooms.formats.names import natural_order

HEAD_BYTES = 4096
_ENCRYPTED, _UTF8_NAME = 0x1, 0x800


@dataclass(frozen=True)
class Member:
    size: int
    open: Callable[[], IO[bytes]]

    def head(self) -> bytes:
        with self.open() as file:
            return file.read(HEAD_BYTES)

    def read(self) -> bytes:
        require_unpacked(self.size)
        with self.open() as file:
            return file.read(self.size)


def zip_members(archive: zipfile.ZipFile) -> dict[str, Member]:
    """List an archive's files in its order, having made sure that unpacking them is safe."""
    entries = [entry for entry in archive.infolist() if not entry.filename.endswith(("/", "\\"))]
    _require_few(len(entries))
    require_unpacked(sum(entry.file_size for entry in entries))
    members = {}
    for entry in entries:
        name = _name(entry)
        # Only for these two does zipfile stop unpacking at the declared size.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{name} is not packed with deflate; zip it again plainly")
        if entry.flag_bits & _ENCRYPTED:
            raise InputError(f"{name} is encrypted; zip it again without a password")
        members[name] = Member(entry.file_size, partial(archive.open, entry))
    return members


def folder_members(folder: Path) -> dict[str, Member]:
    files = folder_files(folder)
    _require_few(len(files))
    return {
        name: Member(path.stat().st_size, partial(path.open, "rb")) for name, path in files.items()
    }


def folder_files(folder: Path) -> dict[str, Path]:
    """Every file under a folder, in the order of and by the names that they would have in a zip."""
    files = {
        os.fsencode(path.relative_to(folder).as_posix()).decode(errors="backslashreplace"): path
        for path in folder.rglob("*")
        if path.is_file()
    }
    return {name: files[name] for name in sorted(files, key=lambda n: natural_order(n.lower()))}


def is_system_file(name: str) -> bool:
    """Whether an operating system, not the user, put this file there."""
    if name.startswith("zone_") and name.endswith(".npy") and "/._" not in name:
        return False
    parts = name.replace("\\", "/").split("/")
    return any(
        part.upper() == "__MACOSX" or (part[:1] == "." and part.strip(".")) for part in parts
    )


def _name(entry: zipfile.ZipInfo) -> str:
    # macOS writes UTF-8 names without saying so.
    if not entry.flag_bits & _UTF8_NAME:
        with contextlib.suppress(UnicodeError):
            return entry.filename.encode("cp437").decode()
    return entry.filename


def _require_few(files: int) -> None:
    limits.require_at_most("the number of files", files, limits.FILES, "pack fewer")
