"""What an upload's page tells beside the counts: a clause a line, stored in English."""

from collections.abc import Iterator

from bot.console.wording import clauses
from bot.console.wording.catalogs import N_
from bot.imports.remarks import main_reason
from bot.imports.summary import Summary

_REASONS = {
    "before_activation": N_("the use came before the service was activated"),
    "no_service": N_("the line has no spending limit"),
    "category": N_("fees and credits never count"),
    "roaming": N_("the line's plan does not count roaming"),
    "closed_period": N_("the use belongs to a period that has closed"),
}
_CURES = {
    "before_activation": N_(
        "a service that was already running needs active_since or opening_spent in its "
        "subscriber file, when that is first loaded"
    ),
    "no_service": N_("give the lines a limit in a subscriber file before their usage is loaded"),
    "category": N_("if these rows are use, correct their category or the profile"),
    "roaming": N_("if this was used at home, correct the roaming column or the profile"),
    "closed_period": N_("check the times and their zone, and send usage sooner"),
    "left_out": N_("the profile left out every row, so check its keep and drop tables"),
}


def notes_on(summary: Summary) -> Iterator[str]:
    if reason := main_reason(summary):
        yield clauses.ADDED_NOTHING.format(cause=_CURES[reason])
    for reason, count in summary.not_counted.most_common():
        yield clauses.NOT_COUNTED.format(count=count, cause=_REASONS[reason])
    if summary.profile:
        yield clauses.BY_PROFILE.format(name=summary.profile, count=summary.left_out)
    if summary.passed_over:
        yield clauses.PASSED_OVER.format(names=", ".join(summary.passed_over))
    if summary.never_found and summary.rows + summary.left_out:
        yield clauses.NEVER_FOUND.format(names=", ".join(summary.never_found))
    if summary.hidden_rows:
        yield clauses.HIDDEN_ROWS.format(count=summary.hidden_rows)
    if summary.hidden_sheets:
        yield clauses.HIDDEN_SHEETS.format(names=", ".join(summary.hidden_sheets))
    if summary.unknown_columns:
        yield clauses.IGNORED_COLUMNS.format(names=", ".join(summary.unknown_columns))
