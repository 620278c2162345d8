"""A file's bytes: unpacked, within limits, and readable more than once."""

import gzip
import io
import tempfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO, Any

from bot.imports.problems import FileError, ReadError

MIB = 1 << 20
MAX_UNPACKED_BYTES = 4096 * MIB
MAX_PACKING_RATIO = 250  # real files shrink 5 to 80 times, bombs about 1000
RATIO_FREE_BYTES = 16 * MIB

_GZIP = b"\x1f\x8b"


def check_size(unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        raise FileError(f"the file is over {MAX_UNPACKED_BYTES // MIB} MiB unpacked; split it")
    if unpacked_bytes > max(RATIO_FREE_BYTES, packed_bytes * MAX_PACKING_RATIO):
        raise FileError(
            f"the file unpacks to over {MAX_PACKING_RATIO} times its size, which is the limit"
        )


def rewindable(stream: IO[bytes], cleanup: ExitStack) -> IO[bytes]:
    """Return the stream itself if it can be read again, else a temporary copy."""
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
    """The whole content of a stream. Gzip is unpacked first, so damage shows before any row."""

    def __init__(self, stream: IO[bytes], cleanup: ExitStack) -> None:
        self._file = rewindable(stream, cleanup)
        self.size_bytes = self._file.seek(0, io.SEEK_END)
        self.position_bytes = 0
        self._is_closed = False
        cleanup.callback(setattr, self, "_is_closed", True)
        check_size(self.size_bytes, self.size_bytes)
        if self.head().startswith(_GZIP):
            self._file = self._gunzip(cleanup)
            self.size_bytes = self._file.tell()

    def _gunzip(self, cleanup: ExitStack) -> IO[bytes]:
        packed = self.open()
        try:
            return _spool(gzip.GzipFile(fileobj=packed), cleanup, lambda _: packed.tell())
        except EOFError:
            raise FileError("the gzip file is cut short; copy or export it again") from None
        except (gzip.BadGzipFile, zlib.error):
            raise FileError("the gzip file is damaged; copy or export it again") from None

    def head(self) -> bytes:
        return self.read_at(0, 4096)

    def read_at(self, offset: int, count: int) -> bytes:
        if self._is_closed:  # ends a long pass in a thread whose task has been cancelled
            raise ReadError("the reading was interrupted")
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
