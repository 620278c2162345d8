"""Opening a zip archive within limits: a workbook, or the packing of one file."""

import posixpath
import zipfile
import zlib
from typing import IO

from bot.imports.formats.sizes import MIB, check_size
from bot.imports.problems import FileError, printable

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)
DAMAGED = "the zip or xlsx file is damaged or cut short; copy or export it again"

_TAIL_BYTES = 128 * 1024
_MOST_DIRECTORY_BYTES = MIB
_LITTER = (".DS_Store", "Thumbs.db")  # what file managers leave in any folder


def open_zip(file: IO[bytes], size_bytes: int) -> zipfile.ZipFile:
    # The directory of parts is the one thing that zipfile holds in memory.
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
            raise FileError("the zip file needs a password; unpack it first")
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise FileError("the zip file is packed by another method than deflate; unpack it")
        check_size(part.file_size, part.compress_size)
    check_size(sum(part.file_size for part in archive.infolist()), size_bytes)
    return archive


def packed_file(archive: zipfile.ZipFile) -> zipfile.ZipInfo | None:
    """The one file that the archive holds, or None if it is an Office document."""
    if "_rels/.rels" in archive.namelist():
        return None
    files = [part for part in archive.infolist() if _is_content(part.filename)]
    if not files:
        raise FileError("the zip file holds no file")
    if len(files) > 1:
        names = printable(", ".join(part.filename for part in files))
        raise FileError(
            f"the zip file holds {len(files)} files ({names}) and is no xlsx workbook; "
            "unpack it and load each, or save it as xlsx"
        )
    return files[0]


def _is_content(path: str) -> bool:
    folder, name = posixpath.split(path.replace("\\", "/"))
    return bool(name) and name not in _LITTER and "__MACOSX" not in folder.split("/")
