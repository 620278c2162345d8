"""What differs between loading usage and loading subscribers."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Collection, Sequence
from datetime import tzinfo
from typing import Any, Generic, Literal, NamedTuple, TypeAlias

from bot.actions.lines.last_imported import CELLS, row_digests
from bot.actions.lines.subscriptions import LoadSubscribers, SubscribersResult
from bot.actions.lines.usage import RecordUsage, UsageResult
from bot.actions.loads.file_usage import IMPORT, LoadUsage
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
    quiet: bool = False  # the file is history that has been told already
    columns: tuple[str, ...] = ()  # those that these rows of a subscriber file have


class FileKind(ABC, Generic[Record]):
    form: RecordType[Record]
    key: str  # the column that tells one row from another
    ledger_knows_repeats: bool

    @abstractmethod
    async def write(
        self, send: Send, records: Sequence[Record], how: LoadOptions
    ) -> UsageResult: ...

    def by_columns(
        self, rows: Sequence[tuple[Record, Collection[str]]]
    ) -> dict[tuple[str, ...], list[int]]:
        """The places of the rows that can be written together, by their `LoadOptions.columns`."""
        return {(): list(range(len(rows)))}

    @abstractmethod
    def value(self, record: Record, column: str, zone: tzinfo) -> str:
        """A value that the ledger refused, for showing."""


class _UsageFile(FileKind[Usage]):
    form = USAGE
    key = "id"
    ledger_knows_repeats = True

    async def write(self, send: Send, records: Sequence[Usage], how: LoadOptions) -> UsageResult:
        request = RecordUsage(records, IMPORT, quiet=how.quiet)
        tally: UsageResult = await send(LoadUsage(request, how.feed.id_prefix if how.feed else ""))
        return tally

    def value(self, record: Usage, column: str, zone: tzinfo) -> str:
        if column == "amount":
            return format_amount(record.amount_micros)
        if column == "occurred_at":
            return format_instant(record.occurred_at, zone)
        return str(getattr(record, column))


class _SubscriberFile(FileKind[Subscriber]):
    form = SUBSCRIBERS
    key = "msisdn"
    # Two rows for one line would undo each other, with texts and fees, at every load.
    ledger_knows_repeats = False

    async def write(
        self, send: Send, records: Sequence[Subscriber], how: LoadOptions
    ) -> UsageResult:
        loaded: SubscribersResult = await send(LoadSubscribers(records, IMPORT, how.columns))
        return UsageResult(loaded.created + loaded.updated, loaded.unchanged, loaded.rejected)

    def by_columns(
        self, rows: Sequence[tuple[Subscriber, Collection[str]]]
    ) -> dict[tuple[str, ...], list[int]]:
        had = [tuple(name for name in CELLS if name in columns) for _, columns in rows]
        if len(set(had)) > 1:
            # JSON rows may each have other keys. Only the empty ones matter, and fewer differ so.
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
            "opening_spent": opening.spent_micros,
            "opening_carried": opening.carried_micros,
        }
        if column in amounts:
            return "" if (micros := amounts[column]) is None else format_amount(micros)
        if column == "active_since" and opening.active_since is not None:
            return format_instant(opening.active_since, zone)
        return str(getattr(record.profile, column, None) or getattr(record, column, None) or "")


KINDS: dict[KindName, FileKind[Any]] = {"usage": _UsageFile(), "subscribers": _SubscriberFile()}
