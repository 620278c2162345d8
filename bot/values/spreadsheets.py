"""Text that stays text when a CSV file is opened in a spreadsheet."""

import re

# Also after separators: a spreadsheet that expects semicolons cuts the row at other places.
_FORMULA_START = re.compile(r"""(^|[,;])(?=[\s"]*[=+\-@＝＋－＠])""")


def disarm_formulas(text: str) -> str:
    return _FORMULA_START.sub(r"\1'", text)
