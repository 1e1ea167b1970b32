"""Opens any supported file. Its first bytes, not its name, tell the format."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from zonelock.errors import InputError, OutOfMemoryError, ZonelockError
from zonelock.files.contents import Budget, Contents
from zonelock.files.formats.audio import AUDIO_MARKS
from zonelock.files.formats.npz import NPY_MARK, npy_contents
from zonelock.files.formats.rew import is_rew_export
from zonelock.files.formats.zip_and_folder import Member, folder_files, folder_members, zip_members
from zonelock.files.joining.room import build_room
from zonelock.files.layout import Layout
from zonelock.files.matching.folder_contents import folder_contents, read_recording
from zonelock.files.matching.response_files import single_contents
from zonelock.rooms.responses import RoomResponses
from zonelock_common.memory import CURE, is_out_of_memory, shortage

__all__ = ["folder_files", "is_npz", "open_contents", "read_room"]

_HDF5_MARK = b"\x89HDF"
_MATLAB_5_MARKS = (b"\x00\x01IM", b"\x01\x00MI")
# A zip of a folder that holds a zip of .npz files. Any deeper is no measurement.
_MOST_NESTED_ZIPS = 3
_UPLOAD = "the file"


def read_room(path: Path, layout: Layout) -> RoomResponses:
    with open_contents(path, layout) as contents:
        return build_room(contents, layout)


def is_npz(path: Path) -> bool:
    """Whether it is a zip of nothing but .npy arrays."""
    try:
        with path.open("rb") as file:
            if file.read(2) != b"PK":
                return False
            with zipfile.ZipFile(file) as archive:
                names = archive.namelist()
    except MemoryError:
        raise
    except Exception:
        return False
    return bool(names) and all(name.endswith(".npy") for name in names)


@contextmanager
def open_contents(path: Path, layout: Layout) -> Iterator[Contents]:
    """List a file or folder. Its arrays can be loaded until the block ends."""
    if not path.exists():
        raise InputError(f"{path} does not exist")
    with _blaming(_UPLOAD), ExitStack() as stack:
        reader = _Reader(layout, stack)
        if path.is_dir():
            yield reader.folder(folder_members(path), 1)
        else:
            yield reader.file(_UPLOAD, Member.of(path), 0)


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except ZonelockError:
        raise
    except PermissionError as error:
        raise InputError(f"cannot read {name}: {error}") from error
    # On a damaged file the libraries raise errors of every kind.
    except Exception as error:
        if is_out_of_memory(error):
            raise OutOfMemoryError(
                f"{shortage(error)} while reading {name}; save fewer responses, {CURE}"
            ) from error
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        raise InputError(f"{name} is damaged or cut short ({cause}); save it again") from error


class _Reader:
    """Keeps open what its variables will be loaded from, and counts it all against one budget."""

    def __init__(self, layout: Layout, stack: ExitStack) -> None:
        self._layout, self._stack, self._budget = layout, stack, Budget()
        # The packed files in memory, as against the arrays that come out of them.
        self._held = Budget()

    def folder(self, members: dict[str, Member], depth: int) -> Contents:
        return folder_contents(members, self._layout, self._budget, partial(self.file, depth=depth))

    def file(self, name: str, member: Member, depth: int) -> Contents:
        with _blaming(name):
            head = member.head()
            if head.startswith(b"PK"):
                if depth >= _MOST_NESTED_ZIPS:
                    raise InputError(f"{name} is a zip inside too many others; unpack it first")
                archive = self._stack.enter_context(zipfile.ZipFile(self._seekable(member)))
                return self.folder(zip_members(archive), depth + 1)
            if head.startswith(NPY_MARK):
                return npy_contents(member, self._budget)
            if _HDF5_MARK in (head[:4], head[512:516]):
                return self._hdf5(member, head)
            if head[124:128] in _MATLAB_5_MARKS:
                # SciPy's reader and h5py are slow to load, and most files need neither.
                from zonelock.files.formats import matlab

                with member.open() as file:
                    return matlab.v5_contents(file, self._budget)
            if head.startswith(AUDIO_MARKS) or is_rew_export(head):
                return single_contents(name, read_recording(name, member, self._budget))
        raise InputError(
            f"{name} is {'not in a known format' if head else 'empty'}; expected .npz, .npy, .mat, "
            ".sofa, HDF5, or WAV, FLAC or REW impulse response exports, alone or in a zip"
        )

    def _hdf5(self, member: Member, head: bytes) -> Contents:
        import h5py

        from zonelock.files.formats import hdf5, matlab, sofa

        file = self._stack.enter_context(h5py.File(self._seekable(member), "r"))
        if sofa.is_sofa(file):
            return sofa.sofa_contents(file, self._budget)
        read = matlab.v73_contents if matlab.is_v73(file, head) else hdf5.plain_contents
        return read(file, self._budget)

    def _seekable(self, member: Member) -> IO[bytes]:
        file = self._stack.enter_context(member.open())
        if not isinstance(file, zipfile.ZipExtFile):
            return file
        # A zip's member is unpacked from its start at each step back, so it is held in memory.
        self._held.spend(member.size)
        return io.BytesIO(member.read())
