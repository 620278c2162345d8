"""What became of a file's rows."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from bot.imports.problems import Rejected, printable

MOST_REJECTS_KEPT = 200


@dataclass
class Summary:
    """Filled in as the rows are handled, so it is also right about a load that was cut off."""

    on_reject: Callable[[Rejected], None] | None = None  # hears of every rejected row
    accepted: int = 0
    duplicates: int = 0  # records already counted, or subscribers left as they were
    rejected: int = 0
    first_rejects: list[Rejected] = field(default_factory=list)
    unknown_columns: list[str] = field(default_factory=list)
    not_counted: Counter[str] = field(default_factory=Counter)  # of the accepted, by reason
    profile: str = ""  # the feed profile that the file was read by
    left_out: int = 0  # by that profile
    passed_over: list[str] = field(default_factory=list)  # its keys that hid what reads as a record
    never_found: list[str] = field(default_factory=list)  # its references that no row had
    hidden_rows: int = 0
    hidden_sheets: list[str] = field(default_factory=list)  # that hold rows, and were not read
    share_read: float = 0

    @property
    def rows(self) -> int:
        return self.accepted + self.duplicates + self.rejected

    def reject(self, row: Rejected) -> None:
        self.rejected += 1
        if len(self.first_rejects) < MOST_REJECTS_KEPT:
            self.first_rejects.append(row._replace(value=printable(row.value)))
        if self.on_reject:
            self.on_reject(row)
