"""The manual's table of statuses is the code's. UPDATE_DOCS=1 writes it."""

import os
import re
from pathlib import Path

from bot.smpp.settings import LinkSettings
from bot.smpp.statuses import CAUSES, describe_status

PAGE = Path(__file__).parents[2] / "docs/reference/smsc.md"
HEAD = "| blames | statuses | what follows |\n|---|---|---|\n"
FOLLOWS = {
    "link": "the link slows down, or for 0x04 rebinds. Nothing counts against the text",
    "setting": "the text waits. It fails only if it is refused again after other texts have passed",
    "recipient": "that number backs off, and the others go on. If it comes for 30 new numbers in "
    "a row, retries and broadcasts slow down; the first try of a reply or a notice never does",
    "text": "the text fails, with the status as its cause, and the rest go on",
}


def table():
    assert set(CAUSES.values()) == FOLLOWS.keys()
    rows = []
    for cause, follows in FOLLOWS.items():
        statuses = "; ".join(describe_status(s) for s in sorted(CAUSES) if CAUSES[s] == cause)
        rows.append(f"| the {cause} | {statuses} | {follows} |\n")
    unclear = "the text backs off. After three such refusals, that number's later texts may pass it"
    return HEAD + "".join(rows) + f"| unclear | any other, vendors' own included | {unclear} |\n"


def test_the_manual_has_the_table_of_statuses():
    page = PAGE.read_text(encoding="utf-8")
    current, found = re.subn(re.escape(HEAD) + r"(\|.*\n)*", lambda _: table(), page)
    if os.environ.get("UPDATE_DOCS"):
        PAGE.write_text(page := current, encoding="utf-8")
    assert found == 1 and page == current


def test_the_checklist_has_a_question_for_each_setting_that_a_carrier_decides():
    pages = PAGE.read_text(encoding="utf-8") + PAGE.with_name("ussd.md").read_text(encoding="utf-8")
    our_own = {"smpp_rebind_min_s", "smpp_rebind_max_s"}
    names = LinkSettings.model_fields.keys() - our_own
    assert {name for name in names if not re.search(f"{name.upper()}[`=]", pages)} == set()
