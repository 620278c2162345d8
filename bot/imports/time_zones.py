"""Chooses the time zone of a file's times that carry none, and remembers where it came from.

The first of these that exists decides: the column's heading, a title that states a zone, the
row's own zone column, `--zone`, the feed profile, the service's zone. With `--zone`, titles are
not asked.
"""

from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

from bot.imports.cells.annotated import QualifiedCell, ZonedCell
from bot.imports.cells.times import instant_of
from bot.imports.cells.words import fold, words
from bot.imports.cells.zones import zone_called
from bot.imports.errors import CellError, FileError, printable
from bot.imports.titles import FileTitles, Title
from bot.values.messages import Message
from storage.records import Instant

_LONGEST_ZONE_CHARS = 60


class ZoneChoice:
    """Raises `FileError` if the titles state an unclear zone, or several zones."""

    def __init__(
        self, local: tzinfo, titles: FileTitles, of_profile: str | None, given: tzinfo | None
    ) -> None:
        self._local = self.zone = local
        self._title_decides = False
        self._rivals: dict[tzinfo, Title] = {}  # other zones, stated between the rows
        self._used: dict[tzinfo | str | None, Message] = {}
        self._origin = Message("the service's own zone")
        if given:
            self.zone, self._origin = given, Message("as --zone says")
        elif of_profile:
            self.zone, self._origin = ZoneInfo(of_profile), Message("as the profile says")
        else:
            self._obey(titles)

    def _obey(self, titles: FileTitles) -> None:
        for title in (*titles.around, *titles.between):
            if title.has_unclear_zone:
                raise FileError(
                    Message(
                        "{title} gives the times a zone that is unclear; name it as in "
                        "America/New_York, give --zone, "
                        "or read usage by a feed profile with a zone",
                        title=title.quoted,
                    )
                )
        stated = self._stated(titles.around)
        if len(stated) > 1:
            both = dict.fromkeys(f'"{printable(title.text)}"' for title in stated.values())
            raise FileError(
                Message(
                    "{titles}: the titles name several time zones; keep the one of the rows, "
                    "or give --zone",
                    titles=", ".join(both),
                )
            )
        for zone, title in stated.items():
            self.zone, self._origin = zone, Message("as {title} says", title=title.quoted)
        self._title_decides = self.zone is not self._local
        self._rivals = self._stated(titles.between)
        self._rivals.pop(self.zone, None)

    def _stated(self, titles: list[Title]) -> dict[tzinfo, Title]:
        return {self._as_meant(zone): title for title in titles for zone in title.zones}

    def _as_meant(self, zone: tzinfo) -> tzinfo:
        """People write "UTC+2" for Finnish time, and mean its summer time too."""
        seasons = (datetime(2027, month, 1, tzinfo=self._local).utcoffset() for month in (1, 7))
        return self._local if zone is not UTC and zone.utcoffset(None) in seasons else zone

    def stated_zones(self) -> list[tzinfo]:
        """What titles must state in a file with some of these rows, for it to be read alike.

        If there are several, that file is refused until someone chooses.
        """
        return [self.zone, *self._rivals] if self._title_decides or self._rivals else []

    def remarks(self) -> list[Message]:
        """One for each origin of a zone that some time has needed."""
        return list(self._used.values())

    def instant(self, moment: datetime, cell: str) -> Instant:
        """`moment` is the time in `cell`, and has no zone."""
        if type(cell) is ZonedCell:
            if cell.zone not in self._used:
                self._used[cell.zone] = _read_in(cell.zone, Message("as their heading says"))
            return instant_of(moment, cell.zone)
        if type(cell) is QualifiedCell and not self._title_decides:
            return self._by_zone_columns(moment, cell)
        if None not in self._used:
            self._used[None] = _read_in(self.zone, self._origin)
        instant = instant_of(moment, self.zone)
        for rival, note in self._rivals.items():
            if instant_of(moment, rival) != instant:
                raise CellError(
                    Message(
                        'the note "{text}" stands between rows, so it is unclear whose zone it '
                        "gives; load each part as a file of its own",
                        text=printable(note.text),
                    )
                )
        return instant

    def _by_zone_columns(self, moment: datetime, cell: QualifiedCell) -> Instant:
        instants = set()
        for heading, text in cell.qualifiers.items():
            name = text[:_LONGEST_ZONE_CHARS]
            is_local = words("title").get(fold(name)) == "local"
            if not (zone := self._local if is_local else zone_called(name)):
                raise CellError(
                    Message(
                        '"{heading}" says {text}, which is no zone such as Europe/Helsinki, '
                        "UTC or +02:00",
                        heading=printable(heading),
                        text=printable(name),
                    )
                )
            instants.add(instant_of(moment, zone))
            if "column" not in self._used:
                self._used["column"] = Message(
                    'times without a zone were read in the zone that "{heading}" gives each row',
                    heading=printable(heading),
                )
        if len(instants) > 1:
            raise CellError(Message("the row gives it two different zones"))
        return instants.pop()


def _read_in(zone: tzinfo, origin: Message) -> Message:
    return Message("times without a zone were read in {zone}, {origin}", zone=zone, origin=origin)
