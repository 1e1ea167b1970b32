"""Opens any supported file. Its first bytes, not its name, tell the format."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO

from zonelock.errors import InputError, LimitError, ZonelockError
from zonelock.rooms.formats.assemble import assemble
from zonelock.rooms.formats.collection import collection_contents, is_stray, single_contents
from zonelock.rooms.formats.contents import Contents, checked_members, require_unpacked
from zonelock.rooms.formats.layout import Layout
from zonelock.rooms.formats.npz import npz_contents
from zonelock.rooms.formats.recordings import AUDIO_MARKS, is_rew_export
from zonelock.rooms.responses import RoomResponses

_HDF5_MARK = b"\x89HDF"


def read_room(path: Path, layout: Layout) -> RoomResponses:
    with open_contents(path, layout) as contents:
        return assemble(contents, layout)


def is_npz(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return bool(_arrays(archive.infolist()))
    except Exception:
        return False


@contextmanager
def open_contents(path: Path, layout: Layout) -> Iterator[Contents]:
    """List a file or folder. Its arrays can be loaded until the block ends."""
    if not path.exists():
        raise InputError(f"{path} does not exist")
    try:
        if path.is_dir():
            yield _folder_contents(path, layout)
        else:
            with path.open("rb") as file, _file_contents(file, layout) as contents:
                yield contents
    except ZonelockError:
        raise
    except MemoryError as error:
        raise LimitError("the file unpacks to more than the limit; save fewer responses") from error
    except PermissionError as error:
        raise InputError(f"cannot read the file: {error}") from error
    # On a damaged file the libraries raise errors of every kind.
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        raise InputError(f"the file is damaged or cut short ({cause}); save it again") from error


@contextmanager
def _file_contents(file: BinaryIO, layout: Layout) -> Iterator[Contents]:
    head = file.read(4096)
    file.seek(0)
    if head.startswith(b"PK"):
        with zipfile.ZipFile(file) as archive:
            yield _zip_contents(archive, layout)
    elif _HDF5_MARK in (head[:4], head[512:516]):
        # These libraries are slow to load, and most files need neither.
        import h5py

        from zonelock.rooms.formats import matlab, sofa

        with h5py.File(file, "r") as opened:
            yield (
                sofa.sofa_contents(opened) if sofa.is_sofa(opened) else matlab.v73_contents(opened)
            )
    elif head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        from zonelock.rooms.formats import matlab

        yield matlab.v5_contents(file)
    elif head.startswith(AUDIO_MARKS) or is_rew_export(head):
        require_unpacked(file.seek(0, 2))
        file.seek(0)
        yield single_contents("the file", file.read())
    else:
        raise InputError(
            f"the file is {'not in a known format' if head else 'empty'}; expected .npz, .mat, "
            ".sofa, or WAV, FLAC or REW impulse response exports, alone or in a zip"
        )


def _arrays(members: list[zipfile.ZipInfo]) -> list[zipfile.ZipInfo]:
    """The members that make an archive an .npz: arrays, with no recordings beside them."""
    own = [member for member in members if not is_stray(member.filename)]
    if any(member.filename.lower().endswith((".wav", ".flac")) for member in own):
        return []
    return [member for member in own if member.filename.lower().endswith(".npy")]


def _zip_contents(archive: zipfile.ZipFile, layout: Layout) -> Contents:
    members = checked_members(archive)
    if arrays := _arrays(members):
        return npz_contents(archive, arrays)

    # Members are read into memory and never written out, so their names can do no harm.
    def read(member: zipfile.ZipInfo, count: int) -> bytes:
        with archive.open(member) as file:
            return file.read(member.file_size if count < 0 else count)

    files = {member.filename: partial(read, member) for member in members}
    return collection_contents(dict(files), layout.pattern)


def _folder_contents(folder: Path, layout: Layout) -> Contents:
    def read(path: Path, count: int) -> bytes:
        require_unpacked(path.stat().st_size if count < 0 else count)
        with path.open("rb") as file:
            return file.read(count)

    return collection_contents(
        {name: partial(read, path) for name, path in folder_files(folder).items()}, layout.pattern
    )


def folder_files(folder: Path) -> dict[str, Path]:
    """Every file under a folder, by the name it would have in a zip."""
    return {
        path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()
    }
