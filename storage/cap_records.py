"""The plain records of a line's caps. A line with none has the default caps, at zero."""

from typing import Literal, NamedTuple

EVERY_CAP = ""


class Choice(NamedTuple):
    """What holds for usage that occurs from `since` on, until a later choice."""

    cap: str = EVERY_CAP
    serial: int = 0  # rises whenever counting starts from zero
    since: int = 0
    wanted: bool | None = None  # None leaves it to the cap's file
    amount_micros: int | None = None  # where the cap offers several
    early_notice: bool = True


class Meter(NamedTuple):
    """One cap's count in one period."""

    cap: str
    serial: int  # of the choice that it runs under
    start: int
    end: int
    kept_until: int
    excess_unchargeable: bool  # this and the limit outlast a change to the cap's file
    limit_micros: int | None  # the first unanswered step
    spent_micros: int = 0
    told: int = 0  # the highest level told since the notices were last armed
    answered: int = 0  # how many steps CONTINUE has answered
    stop: Literal["held", "waived"] | None = None  # waived while the operator has the cap off

    def plus(self, change_micros: int) -> "Meter":
        """Faster than `_replace`, since every counted record comes here."""
        spent = (self.spent_micros + change_micros,)
        return tuple.__new__(Meter, self[:_SPENT] + spent + self[_SPENT + 1 :])

    @property
    def unchargeable_micros(self) -> int:
        if not self.excess_unchargeable or self.limit_micros is None:
            return 0
        return max(0, self.spent_micros - self.limit_micros)


_SPENT = Meter._fields.index("spent_micros")


class Cycle(NamedTuple):
    """An earlier cycle day, and the end of the last period that followed it."""

    until: int
    day: int


class Caps(NamedTuple):
    """Choices and cycles are in the order made."""

    meters: tuple[Meter, ...] = ()
    choices: tuple[Choice, ...] = ()
    cycles: tuple[Cycle, ...] = ()
    due_at: int | None = None  # when time alone next changes a meter

    @property
    def stops(self) -> str | None:
        """The names of the caps with a stop, as the index of stopped lines holds them."""
        names = None
        for meter in self.meters:
            if meter.stop:
                names = f"{names} {meter.cap}" if names else meter.cap
        return names


NO_CAPS = Caps()
