"""Moves a USSD caller through the menus of their own line and of the lines that they follow."""

from collections.abc import Sequence

from bot.actions.conversation.family import Family
from bot.actions.conversation.line_commands import run_command, tell_line
from bot.actions.conversation.memory import Memory
from bot.dialogue.commands import Command
from bot.dialogue.menus import (
    BACK,
    MORE,
    MenuPosition,
    Menus,
    Screen,
    cleaned,
    lines_menu,
    main_menu_without_line,
    paged,
)
from bot.dialogue.reading.figures import find_number
from bot.dialogue.wording.answers import LINES_CHOICE
from bot.dialogue.wording.words import TextWriter

_MOST_LISTED = 8


class CallersMenus:
    def __init__(self, family: Family) -> None:
        self._family, self._batch = family, family.batch
        self._septets = family.batch.context.settings.ussd_screen_septets

    async def dial(self, choices: Sequence[str]) -> Screen:
        """Shows the main menu, or follows the choices that were entered with the code."""
        family, first = self._family, cleaned(choices[0]) if choices else None
        if family.size and first == str(LINES_CHOICE):
            listing = await self._lines()
            if listing.place and choices[1:]:
                return await self._choose_line(listing.place, choices[1:])
            return listing
        if family.own_line or not family.size:
            return await self._in_menus_of(family.sender, None, choices)
        if first == "1":
            only = await family.most_urgent(1) if family.size == 1 else []
            return await (
                self._in_menus_of(only[0].line.msisdn, None, "1") if only else self._lines()
            )
        return main_menu_without_line(await self._writer(), *["menu.wrong"] * bool(choices))

    async def answer(self, place: MenuPosition, choice: str) -> Screen:
        choice = cleaned(choice)
        if choice == MORE and place.unread:
            return paged(await self._writer(), place.unread, place.menu and place)
        if place.menu == "lines":
            return await self._choose_line(place, [choice])
        if place.line and place.menu == "main" and choice == BACK:
            return await self._lines()
        if not (place.line or self._family.own_line):
            return await self.dial([choice] * (choice != BACK))
        return await self._in_menus_of(place.line or self._family.sender, place, [choice])

    async def _lines(self, *opening: str) -> Screen:
        family = self._family
        listed = await family.listed(await family.most_urgent(_MOST_LISTED))
        if not listed:
            return Screen((await self._writer()).say("lines.none"))
        return lines_menu(await self._writer(), listed, family.size, *opening)

    async def _choose_line(self, place: MenuPosition, choices: Sequence[str]) -> Screen:
        choice = cleaned(choices[0])
        if choice == BACK:
            return await self.dial([])
        by_digit = {str(digit): number for digit, number in enumerate(place.lines, 1)}
        msisdn = by_digit.get(choice) or find_number([choice], self._batch.context.numbers)
        if msisdn is None or not await self._family.account(msisdn):
            return await self._lines("menu.wrong")
        return await self._in_menus_of(msisdn, None, choices[1:])

    async def _in_menus_of(
        self, msisdn: str, place: MenuPosition | None, choices: Sequence[str]
    ) -> Screen:
        batch, family = self._batch, self._family
        is_own, account = msisdn == family.sender, await family.account(msisdn)
        if account is None:  # every step checks this, since the line may have changed hands
            key = "refused.no_line" if is_own else "refused.stranger"
            return Screen((await self._writer()).say(key))
        writer = await family.writer(account.line, None, self._septets)
        menus = Menus(batch.context.parser, writer, account)
        move = menus.dial(choices) if place is None else menus.answer(place, *choices)
        if isinstance(move, Screen):
            return move
        if move.action == "lines":
            return await self._lines()
        if family.size and _may_be_the_wrong_line(move, place, is_own=is_own):
            move = move.unconfirmed()
        response = await run_command(batch, writer, account, move)
        batch.buffer(Memory).forget(family.sender)  # any command closes a question asked by text
        tell_line(batch, account, response, *["by_owner"] * (not is_own))
        if response.report and not is_own:
            by_text = await family.writer(account.line, None)
            batch.say(family.sender, response.report(by_text), "reply", about=msisdn)
        return menus.tell(response)

    async def _writer(self) -> TextWriter:
        language = await self._family.language()
        return self._batch.context.words.writer(language, screen_septets=self._septets)


def _may_be_the_wrong_line(command: Command, place: MenuPosition | None, *, is_own: bool) -> bool:
    """The caller chose no line, or dialled a list position in advance. That order changes."""
    is_agreed = place is not None and place.menu == "confirm"
    is_own_language = is_own and command.action == "language"
    return (is_own or place is None) and not (is_agreed or is_own_language)
