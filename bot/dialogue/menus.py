"""The USSD menus. They only choose a command; responses.py runs it, as it does for an SMS."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from bot.dialogue.commands import Command
from bot.dialogue.reading.parser import Parser
from bot.dialogue.responses import Response
from bot.dialogue.wording import answers
from bot.dialogue.wording.extras import why_no_extra
from bot.dialogue.wording.fitting import cut, fits
from bot.dialogue.wording.line_lists import ListedLine, row_of
from bot.dialogue.wording.words import TextWriter
from bot.limits.account import Account
from bot.values.money import EURO

Menu = Literal["main", "limit", "extra", "language", "confirm", "lines"]

BACK, MORE = "0", "00"
_SUBMENUS: dict[str, Menu] = {"limit": "limit", "extra": "extra", "language": "language"}


class MenuPosition(NamedTuple):
    """Where a dialogue is in the menus. Stored as a JSON list between its steps."""

    menu: Menu | None  # None when all that remains is to read `unread`
    limits: tuple[int, ...] = ()  # or extras; as listed, in case the plan changes meanwhile
    question: Command | None = None
    unread: str = ""  # what did not fit the screen
    line: str | None = None  # whose menu this is, if not the caller's own
    lines: tuple[str, ...] = ()  # as listed, since their order changes with use


class Screen(NamedTuple):
    text: str
    place: MenuPosition | None = None  # None ends the dialogue


def pre_entered(dialled: str, service_code: str) -> list[str]:
    """The choices in a dial string such as *100*2*2#."""
    prefix = service_code.removesuffix("#") + "*"
    dialled = dialled.replace("\0", " ").strip().removesuffix("#")
    return dialled.removeprefix(prefix).split("*") if dialled.startswith(prefix) else []


class Menus:
    def __init__(self, parser: Parser, writer: TextWriter, account: Account) -> None:
        self._parser, self._writer, self._account = parser, writer, account
        self._asks_again = False

    def dial(self, choices: Sequence[str]) -> Screen | Command:
        """Follows pre-entered choices. Stops at the first command, so none can confirm it."""
        move: Screen | Command = self._show("main")
        for choice in choices:
            if isinstance(move, Command) or move.place is None:
                break
            followed = self._follow(move.place, choice)
            if followed is None:
                return self._again(move.place)
            move = followed
        return move

    def answer(self, place: MenuPosition, choice: str) -> Screen | Command:
        return self._follow(place, choice) or self._again(place)

    def tell(self, response: Response) -> Screen:
        """The screen that shows a command's response."""
        question, text, writer = response.question, response.text, self._writer
        if question and self._asks_again:
            explained = f"{writer.say('menu.wrong')} {text}"
            text = explained if fits(explained, writer.septets) else text
        return self._paged(text, question and MenuPosition("confirm", question=question))

    def _follow(self, place: MenuPosition, choice: str) -> Screen | Command | None:
        choice = cleaned(choice)
        if choice == MORE and place.unread:
            return self._paged(place.unread, place.menu and place)
        if choice == BACK:
            action = place.question.action if place.question else None
            return self._show(action if action in ("limit", "extra") else "main")
        if place.menu == "limit" and not place.limits:
            amount_micros = self._parser.parse_amount(choice)
            offered = amount_micros is not None and self._account.plan.offers(amount_micros)
            return Command("limit", limit_micros=amount_micros) if offered else None
        chosen = {str(number): option for number, option in self._choices(place).items()}.get(
            choice
        )
        return self._show(chosen) if isinstance(chosen, str) else chosen

    def _choices(self, place: MenuPosition) -> Mapping[int, Menu | Screen | Command]:
        if place.menu != "main":
            return dict(enumerate(self._options(place), 1))
        menu = answers.main_menu(self._writer, self._account)
        return {number: _SUBMENUS.get(action) or Command(action) for number, action in menu.items()}

    def _options(self, place: MenuPosition) -> Sequence[Menu | Screen | Command]:
        match place.menu:
            case "extra":
                return [Command("extra", extra_micros=euros * EURO) for euros in place.limits]
            case "limit":
                return [Command("limit", limit_micros=euros * EURO) for euros in place.limits]
            case "language":
                languages = self._writer.words.languages
                return [Command("language", new_language=code) for code in languages]
            case "confirm" if place.question and not place.unread:
                return place.question, Screen(self._writer.say("declined"))
        return ()

    def _again(self, place: MenuPosition) -> Screen | Command:
        if place.question:
            self._asks_again = True
            return place.question.unconfirmed()
        return self._show(place.menu or "main", "menu.wrong")

    def _show(self, menu: Menu, *opening: str) -> Screen:
        writer = self._writer
        if menu == "limit":
            return self._limit_menu(*opening)
        if menu == "extra":
            return self._extra_menu(*opening)
        if menu == "language":
            names = [name.capitalize() for name in writer.words.language_names()]
            text = writer.compose(
                [*opening, "menu.choose_language"], {}, tail=writer.options(names)
            )
        else:
            heading = writer.say(*opening).strip() or writer.words.operator_name
            text = heading + answers.menu_rows(writer, self._account)
        return self._paged(text, MenuPosition(menu))

    def _limit_menu(self, *opening: str) -> Screen:
        writer, account, plan = self._writer, self._account, self._account.plan
        if answers.obstacle(writer, account):
            return self._paged(answers.limit_and_choices(writer, account), None)
        keys = [*opening] or answers.limit_status(account.line)
        keys += ["menu.choose_limit"] if plan.limits else ["range", "menu.enter_limit"]
        values = writer.limit_values(account.line) | answers.choices(writer, plan)
        limits = [writer.book.style.limit(euros * EURO) for euros in plan.limits]
        text = writer.say_what_fits(keys, ["extra_stays"], values, writer.options(limits))
        return self._paged(text, MenuPosition("limit", plan.limits))

    def _extra_menu(self, *opening: str) -> Screen:
        """Lists all of the plan's extras, so that a dialled *100*7*2# always means the same one."""
        writer, extras = self._writer, self._account.plan.extras
        if refusal := why_no_extra(writer, self._account):
            return self._paged(refusal, None)
        rows = writer.options([writer.book.style.limit(euros * EURO) for euros in extras])
        text = writer.compose([*opening, "menu.choose_extra"], {}, tail=rows)
        return self._paged(text, MenuPosition("extra", extras))

    def _paged(self, text: str, place: MenuPosition | None) -> Screen:
        """Each menu remembers its line, if that is not the caller's own."""
        if place and self._writer.follower:
            place = place._replace(line=self._account.line.msisdn)
        return paged(self._writer, text, place)


def paged(writer: TextWriter, text: str, place: MenuPosition | None) -> Screen:
    """Splits a text that does not fit one screen into pages."""
    if fits(text, writer.septets):
        return Screen(text, place and place._replace(unread=""))
    page, unread = cut(text, f"\n{MORE}) {writer.book.messages['menu.more']}", writer.septets)
    return Screen(page, (place or MenuPosition(None))._replace(unread=unread))


def lines_menu(
    writer: TextWriter, listed: Sequence[ListedLine], total: int, *opening: str
) -> Screen:
    rows = writer.options([row_of(writer, each) for each in listed])
    keys = [*opening, *["menu.type_line"] * (total > len(listed))]
    text = writer.say(*keys, count=total - len(listed)) + rows
    numbers = tuple(each.line.msisdn for each in listed)
    return paged(writer, text.lstrip(), MenuPosition("lines", lines=numbers))


def main_menu_without_line(writer: TextWriter, *opening: str) -> Screen:
    """For an owner or a contact whose own number is no subscription."""
    messages = writer.book.messages
    labels = {1: messages["menu.balance"], answers.LINES_CHOICE: messages["menu.lines"]}
    heading = writer.say(*opening) if opening else writer.words.operator_name
    return paged(writer, heading + writer.options(labels, back=False), MenuPosition("main"))


def cleaned(choice: str) -> str:
    return choice.replace("\0", " ").strip()  # some gateways end their strings with a NUL
