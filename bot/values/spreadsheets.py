"""Keeps a spreadsheet from running a CSV file's text as a formula."""

import re

# Also after , and ; because a spreadsheet that expects the other separator starts a cell there.
_FORMULA_START = re.compile(r"""(^|[,;])(?=[\s"]*[=+\-@＝＋－＠])""")


def disarm_formulas(text: str) -> str:
    return _FORMULA_START.sub(r"\1'", text)
