"""The two kinds of file that can be loaded, usage and subscribers, and how each is stored."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Collection, Sequence
from datetime import tzinfo
from typing import Any, Generic, Literal, NamedTuple, TypeAlias

from bot.actions.lines.last_imported import CELLS, row_digests
from bot.actions.lines.subscriptions import LoadSubscribers, SubscribersResult
from bot.actions.lines.usage import RecordUsage, UsageResult
from bot.actions.loads.file_usage import IMPORT, LoadUsage
from bot.actions.loads.tracking import LoadOrigin
from bot.imports.feeds.profile import FeedProfile
from bot.imports.reader import SUBSCRIBERS, USAGE, Record, RecordType
from bot.ledger.request import Request
from bot.values.instants import format_instant
from bot.values.money import format_amount
from storage.records import Subscriber, Usage

KindName: TypeAlias = Literal["usage", "subscribers"]
Send: TypeAlias = Callable[[Request[Any]], Awaitable[Any]]


class LoadOptions(NamedTuple):
    """How a file is to be loaded."""

    feed: FeedProfile | None = None
    quiet: bool = False  # send no texts: another system has already told of this usage
    zone: tzinfo | None = None  # from --zone, for times that carry none
    columns: tuple[str, ...] = ()  # the columns that this slice of a subscriber file has
    same_id: bool = False  # an id with other content corrects that id; a profile can ask this too
    force: bool = False  # pass the brake
    origin: LoadOrigin = LoadOrigin("command", "", IMPORT)
    load_id: int | None = None  # set while a usage file is being stored

    @property
    def feed_name(self) -> str:
        return self.feed.name if self.feed else "files"


class FileKind(ABC, Generic[Record]):
    record_type: RecordType[Record]
    key: str  # the column that tells one row from another

    @abstractmethod
    async def write(
        self, send: Send, records: Sequence[Record], options: LoadOptions
    ) -> UsageResult: ...

    def by_columns(
        self, rows: Sequence[tuple[Record, Collection[str]]]
    ) -> dict[tuple[str, ...], list[int]]:
        """Groups the rows' indexes by `LoadOptions.columns`. One request writes one group."""
        return {(): list(range(len(rows)))}

    @abstractmethod
    def value(self, record: Record, column: str, zone: tzinfo) -> str:
        """One value of a record that the ledger refused, as text for the report."""


class _UsageFile(FileKind[Usage]):
    record_type = USAGE
    key = "id"

    async def write(
        self, send: Send, records: Sequence[Usage], options: LoadOptions
    ) -> UsageResult:
        same_id = options.same_id or bool(options.feed and options.feed.same_id == "replace")
        request = RecordUsage(records, IMPORT, options.quiet, same_id, options.load_id)
        tally: UsageResult = await send(
            LoadUsage(request, options.feed.id_prefix if options.feed else "")
        )
        return tally

    def value(self, record: Usage, column: str, zone: tzinfo) -> str:
        if column == "amount":
            return format_amount(record.amount_micros)
        if column == "occurred_at":
            return format_instant(record.occurred_at, zone)
        return str(getattr(record, column))


class _SubscriberFile(FileKind[Subscriber]):
    record_type = SUBSCRIBERS
    key = "msisdn"

    async def write(
        self, send: Send, records: Sequence[Subscriber], options: LoadOptions
    ) -> UsageResult:
        loaded: SubscribersResult = await send(LoadSubscribers(records, IMPORT, options.columns))
        return UsageResult(loaded.created + loaded.updated, loaded.unchanged, loaded.rejected)

    def by_columns(
        self, rows: Sequence[tuple[Subscriber, Collection[str]]]
    ) -> dict[tuple[str, ...], list[int]]:
        had = [tuple(name for name in CELLS if name in columns) for _, columns in rows]
        if len(set(had)) > 1:
            # JSON rows may each have different keys. Only a key with an empty value needs to be
            # named, so grouping by those keys makes fewer groups.
            filled = (row_digests(record) for record, _ in rows)
            had = [
                tuple(name for name in names if name not in given)
                for names, given in zip(had, filled, strict=True)
            ]
        places: dict[tuple[str, ...], list[int]] = {}
        for at, names in enumerate(had):
            places.setdefault(names, []).append(at)
        return places

    def value(self, record: Subscriber, column: str, zone: tzinfo) -> str:
        opening = record.opening
        amounts = {
            "limit": record.limit_micros,
            "next_limit": record.next_limit_micros,
            "opening_spent": opening.spent_micros,
            "opening_carried": opening.carried_micros,
        }
        if column in amounts:
            return "" if (micros := amounts[column]) is None else format_amount(micros)
        if column == "options":
            return " ".join(name for name, on in record.options or () if on)
        if column == "caps":
            return " ".join(choice.cap for choice in record.caps or ())
        if column in ("barred", "locked"):
            return "yes"
        if column == "active_since" and opening.active_since is not None:
            return format_instant(opening.active_since, zone)
        return str(getattr(record.profile, column, None) or getattr(record, column, None) or "")


KINDS: dict[KindName, FileKind[Any]] = {"usage": _UsageFile(), "subscribers": _SubscriberFile()}
