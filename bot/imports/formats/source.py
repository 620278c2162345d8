"""Gives a file's bytes: unpacked from gzip or zip, within size limits, and re-readable."""

import gzip
import io
import posixpath
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO, Any
from urllib.parse import unquote

from bot.imports.errors import FileError, ReadError, printable
from bot.values.messages import Message

MIB = 1 << 20
MAX_UNPACKED_BYTES = 4096 * MIB
MAX_PACKING_RATIO = 250  # real files shrink 5 to 80 times, zip bombs about 1000
RATIO_FREE_BYTES = 16 * MIB  # up to this size, the ratio is not checked

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)
DAMAGED = Message("the zip or xlsx file is damaged or cut short; copy or export it again")

_TAIL_BYTES = 128 * 1024
_MOST_DIRECTORY_BYTES = MIB
_SYSTEM_FILES = (".DS_Store", "Thumbs.db")  # what file managers leave in any folder
_GZIP = b"\x1f\x8b"


def rewindable(stream: IO[bytes], cleanup: ExitStack) -> IO[bytes]:
    """Returns the stream itself if it can be read again, else a temporary copy."""
    if stream.seekable():
        return stream
    return _spool(stream, cleanup, lambda copied: copied)


def _spool(
    stream: IO[bytes] | gzip.GzipFile, cleanup: ExitStack, packed_bytes: Callable[[int], int]
) -> IO[bytes]:
    copy = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while chunk := stream.read(MIB):
        copy.write(chunk)
        check_size(copy.tell(), packed_bytes(copy.tell()))
    return copy


class Source:
    """The whole content of a stream. It is unpacked at once, so damage shows before any row."""

    def __init__(self, stream: IO[bytes], cleanup: ExitStack, up_to: int | None = None) -> None:
        """Only the first `up_to` bytes are read. That is for a file that may still be growing."""
        self._file = rewindable(stream, cleanup)
        size_bytes = self._file.seek(0, io.SEEK_END)
        self.size_bytes = size_bytes if up_to is None else min(up_to, size_bytes)
        self._packed_bytes = self.size_bytes
        self.position_bytes = 0
        self.was_packed = False  # a packed file that could be unpacked is complete
        self._is_closed = False
        cleanup.callback(setattr, self, "_is_closed", True)
        check_size(self.size_bytes, self.size_bytes)
        self._gunzip(cleanup)
        if self.head().startswith(ZIP) and self._unzip(cleanup):
            self._gunzip(cleanup)

    def _gunzip(self, cleanup: ExitStack) -> None:
        if not self.head().startswith(_GZIP):
            return
        packed = self.open()
        try:
            copy = _spool(
                gzip.GzipFile(fileobj=packed),
                cleanup,
                lambda _: min(packed.tell(), self._packed_bytes),
            )
        except EOFError:
            raise FileError(
                Message("the gzip file is cut short; copy or export it again")
            ) from None
        except (gzip.BadGzipFile, zlib.error):
            raise FileError(Message("the gzip file is damaged; copy or export it again")) from None
        self._read_instead(copy)

    def _unzip(self, cleanup: ExitStack) -> bool:
        archive = open_zip(self.open(), self.size_bytes)
        if not (part := packed_file(archive)):
            return False
        try:
            with archive.open(part) as packed:
                copy = _spool(packed, cleanup, lambda _: self._packed_bytes)
        except (*ZIP_ERRORS, ValueError):
            raise FileError(DAMAGED) from None
        self._read_instead(copy)
        return True

    def _read_instead(self, unpacked: IO[bytes]) -> None:
        self._file, self.size_bytes, self.was_packed = unpacked, unpacked.tell(), True

    def head(self) -> bytes:
        return self.read_at(0, 4096)

    def read_at(self, offset: int, count: int) -> bytes:
        if self._is_closed:  # this stops a thread that still reads for a cancelled task
            raise ReadError(Message("the reading was interrupted"))
        self._file.seek(offset)
        data = self._file.read(max(0, min(count, self.size_bytes - offset)))
        self.position_bytes = offset + len(data)
        return data

    def open(self) -> io.BufferedReader:
        """A reader from the start, with a position of its own."""
        return io.BufferedReader(_Cursor(self), 64 * 1024)


class _Cursor(io.RawIOBase):
    def __init__(self, source: Source) -> None:
        self._source = source
        self._offset = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._offset = max(0, (0, self._offset, self._source.size_bytes)[whence] + offset)
        return self._offset

    def readinto(self, buffer: Any) -> int:
        data = self._source.read_at(self._offset, len(buffer))
        buffer[: len(data)] = data
        self._offset += len(data)
        return len(data)


def check_size(unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        raise FileError(
            Message(
                "the file is over {most} MiB unpacked; split it", most=MAX_UNPACKED_BYTES // MIB
            )
        )
    if unpacked_bytes > max(RATIO_FREE_BYTES, packed_bytes * MAX_PACKING_RATIO):
        raise FileError(
            Message(
                "the file unpacks to over {most} times its size, which is the limit",
                most=MAX_PACKING_RATIO,
            )
        )


def open_zip(file: IO[bytes], size_bytes: int) -> zipfile.ZipFile:
    # zipfile holds the archive's directory in memory, so its size is checked first.
    file.seek(max(0, size_bytes - _TAIL_BYTES))
    tail = file.read()
    directory_bytes = int.from_bytes(tail[tail.rfind(b"PK\x05\x06") :][12:16], "little")
    if b"PK\x05\x06" not in tail or directory_bytes > _MOST_DIRECTORY_BYTES:
        raise FileError(DAMAGED)
    try:
        archive = zipfile.ZipFile(file)
    except (*ZIP_ERRORS, ValueError):
        raise FileError(DAMAGED) from None
    for part in archive.infolist():  # zipfile never yields more than a part declares
        if part.flag_bits & 1:
            raise FileError(Message("the zip file needs a password; unpack it first"))
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise FileError(
                Message("the zip file is packed by another method than deflate; unpack it")
            )
        check_size(part.file_size, part.compress_size)
    check_size(sum(part.file_size for part in archive.infolist()), size_bytes)
    return archive


def packed_file(archive: zipfile.ZipFile) -> zipfile.ZipInfo | None:
    """The one file that the archive holds, or None if it is an Office document."""
    if "_rels/.rels" in map(part_key, archive.namelist()):
        return None
    files = [part for part in archive.infolist() if _is_content(part.filename)]
    if not files:
        raise FileError(Message("the zip file holds no file"))
    if len(files) > 1:
        names = printable(", ".join(part.filename for part in files))
        raise FileError(
            Message(
                "the zip file holds {count} files ({names}) and is no xlsx workbook; "
                "unpack it and load each, or save it as xlsx",
                count=len(files),
                names=names,
            )
        )
    return files[0]


def part_key(name: str) -> str:
    """Equal for all spellings of a workbook's part: in any case, with backslashes, %-encoded."""
    return posixpath.normpath("/" + unquote(name).replace("\\", "/")).lstrip("/").lower()


def _is_content(path: str) -> bool:
    folder, name = posixpath.split(path.replace("\\", "/"))
    return bool(name) and name not in _SYSTEM_FILES and "__MACOSX" not in folder.split("/")
