"""A stream of bytes inside an `.npz`, readable even if its writer is killed. See docs/reference/formats.md."""

import contextlib
import io
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from sot._support.output import check_version
from sot.errors import InputError

FORMAT, VERSION = "sot-recording", 4

_SMALLEST, _LARGEST = 1 << 12, 1 << 20  # bytes in a member of the stream
_LOCAL_HEADER = struct.Struct("<4s14xI4xHH")  # signature, stored size, lengths of the name and of the extra field
_SIGNATURE = b"PK\x03\x04"
_PREFIX = "ticks/"
# What zipfile, zlib and NumPy raise on bytes that are not what they expect.
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    tokenize.TokenError,
    EOFError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def _npy(value: Any) -> bytes:
    buffer = io.BytesIO()
    npy.write_array(buffer, np.asarray(value), allow_pickle=False)
    return buffer.getvalue()


def _start(file: Any, finished: bool) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(file, "w")
    for name, value in (("format", FORMAT), ("version", VERSION), ("finished", finished)):
        archive.writestr(f"{name}.npy", _npy(value))
    return archive


def _member(archive: zipfile.ZipFile) -> str:
    return f"{_PREFIX}{len(archive.filelist) - 3:08d}.npy"


def write_whole(file: BinaryIO, pieces: Iterable[bytes]) -> None:
    """Write a finished, compressed archive."""
    with _start(file, True) as archive:
        pending = bytearray()

        def flush() -> None:
            archive.writestr(_member(archive), _npy(np.frombuffer(bytes(pending), np.uint8)), zipfile.ZIP_DEFLATED, 1)
            pending.clear()

        for piece in pieces:
            pending += piece
            if len(pending) >= _LARGEST:
                flush()
        flush()


class _Void:
    """Stands in for a file, and keeps nothing."""

    def __getattr__(self, name: str) -> Any:
        return lambda *_: 0


class _Switch:
    """A file that can be exchanged under `zipfile`, which insists on writing when it is closed or collected."""

    def __init__(self, target: Any) -> None:
        self.target = target

    def __getattr__(self, name: str) -> Any:
        return getattr(self.target, name)


class Appender:
    """Hands each piece to the operating system at once. Members have set sizes, so their headers can go first."""

    def __init__(self, file: BinaryIO) -> None:
        self._file: Any = _Switch(file)
        self._archive = _start(self._file, False)
        self._size = _SMALLEST // 2
        self._open()
        file.flush()

    def _open(self) -> None:
        self._room = self._size = min(2 * self._size, _LARGEST)
        self._member = self._archive.open(_member(self._archive), "w")
        npy.write_array_header_1_0(self._member, {"descr": "|u1", "fortran_order": False, "shape": (self._size,)})

    def write(self, piece: bytes) -> None:
        while len(piece) > self._room:
            self._member.write(piece[: self._room])
            piece = piece[self._room :]
            self._member.close()
            self._open()
        self._member.write(piece)
        self._room -= len(piece)
        self._file.flush()

    def finish(self) -> None:
        """Pad the last member, write the directory, and only then mark the archive as finished."""
        self._member.write(bytes(self._room))
        self._member.close()
        mark, content = self._archive.getinfo("finished.npy"), _npy(True)
        mark.CRC = zlib.crc32(content)
        self._archive.close()
        self._file.seek(mark.header_offset)
        self._file.write(mark.FileHeader() + content)
        self._file.close()

    def abandon(self) -> None:
        """Leave the file as a killed writer would: nothing more is written to it."""
        real, self._file.target = self._file.target, _Void()
        for resource in (real, self._member, self._archive):
            with contextlib.suppress(OSError, ValueError, struct.error):
                resource.close()


def _local_members(file: BinaryIO) -> Iterator[tuple[str, bytes]]:
    """The stored members, found without the directory. The one that was being written has no size yet."""
    file.seek(0)
    while len(header := file.read(_LOCAL_HEADER.size)) == _LOCAL_HEADER.size:
        signature, size, name_length, extra_length = _LOCAL_HEADER.unpack(header)
        if signature != _SIGNATURE:
            return
        name = file.read(name_length).decode("ascii", "replace")
        file.seek(extra_length, io.SEEK_CUR)
        content = file.read(min(size or 2 * _LARGEST, 2 * _LARGEST))
        whole = size and len(content) == size
        if whole and name.startswith(_PREFIX) and zlib.crc32(content) != int.from_bytes(header[14:18], "little"):
            raise zipfile.BadZipFile(f"bad checksum in {name}")
        yield name, content
        if not whole:
            return


def _opened(file: BinaryIO) -> zipfile.ZipFile:
    """A damaged directory can name any method of compression, and each has errors of its own."""
    archive = zipfile.ZipFile(file)
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in archive.infolist()):
        raise zipfile.BadZipFile("a member is compressed in a way that no .npz is")
    return archive


def _skip_header(member: IO[bytes]) -> None:
    npy.read_magic(member)
    shape, _, dtype = npy.read_array_header_1_0(member)
    if len(shape) != 1 or dtype != np.uint8:
        raise ValueError("its ticks are not an array of bytes")


def _scalar(content: bytes) -> Any:
    try:
        member = io.BytesIO(content)
        npy.read_magic(member)
        shape, _, dtype = npy.read_array_header_1_0(member)
        return np.frombuffer(member.read(), dtype).item() if shape == () and dtype.kind in "biuU" else None
    except DAMAGE:
        return None


def is_finished(file: BinaryIO, path: object) -> bool:
    """Whether the writer closed the archive. Raises for a file that is foreign, newer or truncated."""
    head = {name: _scalar(content) for _, (name, content) in zip(range(3), _local_members(file), strict=False)}
    ours = head.get("format.npy") == FORMAT
    if ours and head.get("version.npy") is not None:
        check_version(path, head["version.npy"], VERSION)
        if head.get("finished.npy") is False:
            return False
    try:
        with _opened(file) as archive:
            names = set(archive.namelist()) & {"format.npy", "version.npy"}
            head = {name: _scalar(archive.open(name).read(4096)) for name in names}
    except DAMAGE:
        if ours or "format.npy" in head:
            raise InputError(f"{path} is truncated or damaged: its end is missing. Copy it again") from None
        what = "it is empty" if file.seek(0, io.SEEK_END) == 0 else "it is not an .npz file, or not a whole one"
        raise InputError(f"{path} is not a sot recording: {what}") from None
    if head.get("format.npy") != FORMAT:
        raise InputError(f"{path} is not a sot recording: it was not written by sot.Recorder or Problem.save")
    check_version(path, head.get("version.npy"), VERSION)
    return True


def read(file: BinaryIO, finished: bool) -> Iterator[bytes]:
    """The stream, in pieces of bounded size."""
    if finished:
        with _opened(file) as archive:
            for index, name in enumerate(sorted(name for name in archive.namelist() if name.startswith(_PREFIX))):
                if name != f"{_PREFIX}{index:08d}.npy":
                    raise ValueError(f"part {index} of its ticks is missing")
                with archive.open(name) as member:
                    _skip_header(member)
                    yield from iter(lambda: member.read(_LARGEST), b"")
        return
    for name, content in _local_members(file):
        if name.startswith(_PREFIX) and len(content) >= 128:  # less is a header that was being written
            rest = io.BytesIO(content)
            _skip_header(rest)
            yield rest.read()
