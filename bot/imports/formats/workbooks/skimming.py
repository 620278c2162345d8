"""Thinning a sheet's XML, so that a search for notes need not parse every record."""

import re
from collections.abc import Iterable, Iterator

_ROW_END = b"</row>"
_LONGEST_ROW_BYTES = 64 * 1024
_LEAST_VALUES = 4
_TYPED_NUMBER = re.compile(rb'<c(?: [rs]="\w+"| t="n")*><v>')
_INLINE_NUMBER = re.compile(rb"<t>\+?[0-9]{7,}</t>")


def skim(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Of a run of rows that are plainly records, keep the first. XML of another style all stays."""
    rest, follows_record = b"", False
    for chunk in chunks:
        *rows, rest = (rest + chunk).split(_ROW_END)
        kept = []
        for row in rows:
            is_record = _is_record(row)
            if not (is_record and follows_record):
                kept += [row, _ROW_END]
            follows_record = is_record
        if len(rest) > _LONGEST_ROW_BYTES:
            kept.append(rest)
            rest, follows_record = b"", False
        yield b"".join(kept)
    yield rest


def _is_record(row: bytes) -> bool:
    return (
        row.lstrip().startswith(b"<row")
        and b"<!" not in row
        and row.count(b"</v>") + row.count(b"</is>") >= _LEAST_VALUES
        and bool(_TYPED_NUMBER.search(row) or _INLINE_NUMBER.search(row))
    )
