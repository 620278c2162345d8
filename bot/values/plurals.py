"""English plurals for the commands' output and the logs, as in "1 row" and "2 rows"."""


def plural(noun: str, number: int) -> str:
    return noun if number == 1 else f"{noun}s"


def counted(number: int, noun: str) -> str:
    return f"{number} {plural(noun, number)}"
