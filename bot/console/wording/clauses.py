"""English that is stored or raised without a code, recognised so that it can be translated."""

import re
from typing import TYPE_CHECKING

from markupsafe import Markup

from bot.console.wording.catalogs import N_, PLACEHOLDER
from bot.console.wording.faults import FAULTS

if TYPE_CHECKING:
    from bot.console.wording.formatting import Formatter

ADDED_NOTHING = N_("most of this file added nothing to any limit: {cause}")
NOT_COUNTED = N_("{count} accepted but not counted: {cause}")
BY_PROFILE = N_("read by the profile {name}, with {count} left out")
PASSED_OVER = N_("a line reads as a record, but the profile passed over it; check {names}")
NEVER_FOUND = N_("no row has these fields of the profile: {names}")
HIDDEN_ROWS = N_("hidden rows that were read like the others: {count}")
HIDDEN_SHEETS = N_("these hidden sheets were not read: {names}")
IGNORED_COLUMNS = N_("these columns were ignored: {names}")

# A {word} is translated as a name, and a {cause} as another clause. The first that fits is used.
CLAUSES = (
    *(ADDED_NOTHING, NOT_COUNTED, BY_PROFILE, HIDDEN_ROWS, HIDDEN_SHEETS, IGNORED_COLUMNS),
    *(PASSED_OVER, NEVER_FOUND),
    N_("{plan} offers these limits: {choices}"),
    N_("whole euros from {least} to {most}"),
    N_("{plan} is not available for {word} lines"),
    # what became of a text
    N_("{cause}; then {other_cause}"),
    N_("no longer true"),
    N_("a later notice has passed it"),
    N_("the bar that it lifts was never told"),
    N_("left to the owner's summary"),
    N_("the line changed owner"),
    N_("the subscription ended"),
    N_("no consent to marketing"),
    N_("the broadcast was cancelled"),
    N_("no response from the SMSC to {count} submits"),
    N_("the SMSC refused {count} texts in a row: {cause}"),
    N_("no response from the SMSC"),
    N_("the link is down"),
    N_("held up for too long"),
    N_("the link's queue is full"),
    # the audit log's details
    N_("from {word} to {other_word}"),
    N_("from {address}"),
    N_("after event {id}"),
    N_("event {id}, {type}"),
    N_("every type"),
    N_("bar lifted"),
    N_("barred, as spend had reached the limit again"),
    N_("alerts armed again"),
    N_("the bar outlived its service, and may be wrong"),
    N_("{word}, {count} recipients"),
    N_("{word}, 1 recipient"),
    N_("usage from {name}"),
    N_("subscribers from {name}"),
    N_("{count} set, {other_count} lifted"),
    N_("{count} of {rows} rows accepted, {other_count} rejected"),
    N_("{count} of 1 row accepted, {other_count} rejected"),
    N_("early notice on"),
    N_("early notice off"),
    # users, reports and numbers
    N_("a password takes {least} to {most} characters"),
    N_("a password takes at least {least} different characters"),
    N_("too many attempts; try again in {minutes} min"),
    N_("this needs the role {word}, and yours is {other_word}"),
    N_("a report covers up to {count} days, from {year} on"),
    N_("not a phone number such as +358401234567 or 040 123 4567"),
    *FAULTS,
)

_LONGEST = 1000


def _pattern(clause: str) -> re.Pattern[str]:
    pieces = PLACEHOLDER.split(clause)
    pieces[::2] = map(re.escape, pieces[::2])
    pieces[1::2] = (f"(?P<{name}>.+?)" for name in pieces[1::2])
    return re.compile("".join(pieces), re.DOTALL)


_PATTERNS = {clause: _pattern(clause) for clause in CLAUSES}


def translate_clause(show: "Formatter", detail: str) -> Markup | None:
    if detail in show.catalog.forms:
        return show.say(detail)
    for clause, pattern in _PATTERNS.items() if len(detail) <= _LONGEST else ():
        if found := pattern.fullmatch(detail):
            values = {name: _value(show, name, text) for name, text in found.groupdict().items()}
            return show.say(clause, **values)
    return None


def _value(show: "Formatter", name: str, text: str) -> str:
    if name.endswith("word"):
        return show.word(text).lower()
    if name == "plan":
        return show.cap(show.plan(text))
    if name == "span":
        amount, _, unit = text.partition(" ")
        count = amount.replace(".", show.decimal(0.5)[1])
        return show.say(N_("{count} days") if unit == "days" else N_("{count} h"), count=count)
    if name == "choices":
        return translate_clause(show, text) or text
    return show.message(text) if name.endswith("cause") else text
