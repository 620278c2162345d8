"""Parses times by a feed profile's `time_format`, which is written in `strptime` codes."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone

from bot.imports.cells.times import HOURS_AHEAD, in_zone
from bot.imports.errors import CellError
from bot.values.messages import Message

UNIX_TIME = "%s"  # a code of C's strptime; such times are read without a format too

_SAMPLE = datetime(2027, 11, 23, 21, 45, 56, tzinfo=UTC)
_CODE = re.compile(r"%.")
# C's strptime has these, and Python's lacks them.
_C_CODES = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%R": "%H:%M", "%D": "%m/%d/%y", "%e": "%d"}
_RUN_TOGETHER = re.compile(r"%[dmHIMSj]%[dmyYHIMSj]|%[yY]%[dmHIj]")
_SAYS_UTC = re.compile(r"\b(?:Z|UTC|GMT)\b|\+00:?00")  # strptime matches such text, but ignores it
_HOURS_ALONE = re.compile(r"(?<=[0-9 ][+-][0-9]{2})$")
_ISO = "{Y}-{m}-{d} {H}:{M}:{S}"
_DIGITS = re.compile(r"[0-9]+")
_ZONE_WORD = re.compile(r"(?<![A-Za-z])[A-Z]{1,5}(?![A-Za-z])")
_NANOSECONDS = re.compile(r"(?<=[.,][0-9]{6})[0-9]{1,3}(?![0-9])")


def check_time_format(codes: str) -> str:
    """Raises `ValueError` unless the codes read back the day and the hour that they write."""
    if codes == UNIX_TIME:
        return codes
    try:
        full = _spelled_out(codes)
        read = datetime.strptime(_SAMPLE.strftime(full), full)  # noqa: DTZ007
    except (ValueError, re.error):
        raise ValueError("not strptime codes, each once, such as %d/%m/%Y %H:%M:%S") from None
    if read.date() != _SAMPLE.date():
        raise ValueError("must give the year, the month (%m) and the day")
    if read.hour not in (0, _SAMPLE.hour):
        raise ValueError("%I needs %p; a 24-hour clock is %H")
    return codes


class TimeFormat:
    def __init__(self, codes: str, has_zone: bool) -> None:
        """Codes that spell out Z or UTC mean UTC, unless the profile `has_zone`."""
        self._codes = codes = _spelled_out(codes)
        self._own_zone = UTC if not has_zone and _SAYS_UTC.search(_CODE.sub(" ", codes)) else None
        used = _CODE.findall(codes)
        self._names_zone, self._has_fraction = "%Z" in used, "%f" in used
        # strptime would take 11500 for 11:50:0, where a spreadsheet has dropped the zero of 01:15.
        whole_seconds = re.split("%[fz]", codes)[0]
        runs = _run_lengths(_SAMPLE.strftime(whole_seconds)) if _RUN_TOGETHER.search(codes) else []
        self._run_lengths = runs
        self._padded = _padded_pattern(codes)

    def parse(self, cell: str) -> datetime:
        """The result has a zone only if the cell gives one."""
        moment = self._read_padded(cell) or self._read_any(cell)
        return in_zone(moment, self._own_zone) if self._own_zone and not moment.tzinfo else moment

    def write(self, moment: datetime) -> str:
        return moment.strftime(self._codes)

    def _read_padded(self, cell: str) -> datetime | None:
        if self._padded and (digits := self._padded.fullmatch(cell)):
            with suppress(ValueError):  # then strptime refuses it too
                return datetime.fromisoformat(_ISO.format_map(digits))
        return None

    def _read_any(self, cell: str) -> datetime:
        text = _NANOSECONDS.sub("", cell) if self._has_fraction else cell
        text = _HOURS_ALONE.sub("00", text) if self._codes.endswith("%z") else text
        moment = self._with_zone_name(text) if self._names_zone else self._parse(text, self._codes)
        if moment is None or (self._run_lengths and self._has_lost_digits(text)):
            raise CellError(
                Message(
                    "not a time such as {example} (time_format)",
                    example=_SAMPLE.strftime(self._codes),
                )
            )
        return moment

    def _has_lost_digits(self, text: str) -> bool:
        pairs = zip(self._run_lengths, _run_lengths(text), strict=False)
        return any(wanted > 2 and found < wanted for wanted, found in pairs)

    def _with_zone_name(self, text: str) -> datetime | None:
        """Reads %Z. strptime ignores its value, so the time would be taken for a local one."""
        for name in _ZONE_WORD.findall(text):
            moment = self._parse(text, self._codes.replace("%Z", name))
            if moment and moment.tzinfo:
                return moment
            if moment and name in HOURS_AHEAD:
                return moment.replace(tzinfo=timezone(timedelta(hours=HOURS_AHEAD[name])))
        return None

    @staticmethod
    def _parse(text: str, codes: str) -> datetime | None:
        try:
            return datetime.strptime(text, codes)  # noqa: DTZ007
        except (ValueError, re.error):
            return None


def _padded_pattern(codes: str) -> re.Pattern[str] | None:
    """For the commonest formats, which strptime would read four times slower."""
    if sorted(_CODE.findall(codes)) != ["%H", "%M", "%S", "%Y", "%d", "%m"]:
        return None
    groups = re.sub("%(.)", r"(?P<\1>[0-9]{2})", re.escape(codes))
    return re.compile(groups.replace("<Y>[0-9]{2}", "<Y>[0-9]{4}"))


def _spelled_out(codes: str) -> str:
    return _CODE.sub(lambda code: _C_CODES.get(code[0], code[0]), codes)


def _run_lengths(text: str) -> list[int]:
    return [len(run) for run in _DIGITS.findall(text)]
