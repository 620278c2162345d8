"""Sends USSD screens over SMPP: on the bind that their step came from, and ahead of every text."""

import asyncio
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from bot.smpp.dialect.ussd import screen_body
from bot.smpp.sender import Sender, SmppJob
from bot.smpp.session import Session
from bot.smpp.settings import LinkSettings
from bot.sms.messages import InboundUssd, SubmitResult

MAX_DIALOGUES = 20_000

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _LatestStep:
    """A dialogue's latest step."""

    answer: str | None  # None for a dial
    sender: Sender
    session: Session
    tlvs: bytes
    screen: asyncio.Future[SubmitResult] | None = None

    @property
    def is_shown(self) -> bool:
        screen = self.screen
        return screen is not None and screen.done() and screen.result().outcome == "sent"


class Screens:
    def __init__(self, settings: LinkSettings) -> None:
        self._settings = settings
        self._latest: dict[tuple[str, str], _LatestStep] = {}
        self._closing: dict[str, asyncio.Future[SubmitResult]] = {}  # last screens, by number

    def note_step(self, step: InboundUssd, sender: Sender, session: Session, tlvs: bytes) -> None:
        before = self._latest.pop((step.sender, step.session), None)
        answer = step.text if step.step == "answer" else None
        latest = _LatestStep(answer, sender, session, tlvs)
        if before and answer is not None and before.answer == answer and not before.is_shown:
            step.is_early, latest.screen = True, before.screen
        self._latest[step.sender, step.session] = latest
        if len(self._latest) > MAX_DIALOGUES:
            del self._latest[next(iter(self._latest))]

    def send(self, step: InboundUssd, text: str, final: bool, is_phase_1: bool) -> None:
        latest = self._latest.get((step.sender, step.session))
        try:
            if latest is None:
                raise ValueError("too many dialogues are under way")
            body = screen_body(step.echo, text, final, self._settings, is_phase_1) + latest.tlvs
        except ValueError as error:
            log.error("A USSD screen was not sent: %s", error)
            return
        result: asyncio.Future[SubmitResult] = latest.session.loop.create_future()
        result.add_done_callback(partial(self._end, step.sender))
        # A question counts as asked once its first screen is accepted, even if it is repeated.
        if latest.screen is None or (latest.screen.done() and not latest.is_shown):
            latest.screen = result
        if final:
            self._closing[step.sender] = result
        deadline_s = step.echo.received_at_s + self._settings.ussd_screen_timeout_s
        job = SmppJob(
            -math.inf, result, bodies=[body], deadline_s=deadline_s, session=latest.session
        )
        # On the next turn, so that the gateway has its step acknowledged before it is answered.
        result.get_loop().call_soon(latest.sender.add, job)

    def after_last_screen(self, number: str, send: Callable[[SmppJob], None], job: SmppJob) -> None:
        """A text that confirms a change must not reach the phone before the dialogue has ended."""
        if screen := self._closing.get(number):
            screen.add_done_callback(lambda _: send(job))
        else:
            send(job)

    def _end(self, number: str, screen: asyncio.Future[SubmitResult]) -> None:
        if self._closing.get(number) is screen:
            del self._closing[number]
        if screen.result().outcome != "sent":
            log.warning("A USSD screen was not sent: %s", screen.result().detail)
