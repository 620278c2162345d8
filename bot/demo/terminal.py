"""The demo's phone in a terminal: the commands that can be typed, and a scripted tour."""

import asyncio
import sys
import threading

import click

from bot.demo.phone import PhoneScreen, UssdError
from bot.demo.samples import ABROAD, OWN_NUMBER, SAMPLES, STANDARD
from bot.demo.simulation import Demo
from bot.limits.account import Refused
from bot.limits.caps.status import cap_statuses
from bot.values.instants import DAY, format_instant
from bot.values.money import AmountError, format_amount, parse_amount
from bot.values.numbers import NumberError
from storage.records import CATEGORIES

HELP = """\
Type a text to send it: SALDO, GRÄNS 1000, EXTRA 100, ERITTELY, HELP. Dial *100# for the menu.
Or try a sentence: How much have I got left?
  /use 150 [data] [abroad]   add usage, in euros. Data abroad has a cap, which CONTINUE passes
  /next                      jump to the next period
  /day                       jump a day ahead
  /phone [NUMBER]            take another phone, or list the sample lines
  /quit"""

_TOUR = (
    (
        "A subscriber asks for the balance, with SALDO or in a sentence.",
        "How much have I got left?",
    ),
    ("Usage takes the line to 80 % of its limit.", "/use 100 data"),
    ("More usage reaches the limit, and the line is barred.", "/use 100"),
    ("A raise, asked in Swedish. On this plan it waits for the next period.", "GRÄNS 1000"),
    ("The new period lifts the bar, and the raise takes effect.", "/next"),
    ("The same service by USSD.", "*100*1#"),
    ("The next subscriber has the standard plan, which offers extras.", f"/phone {STANDARD['en']}"),
    ("Usage brings the alert.", "/use 420"),
    ("Then the bar, whose notice says how to open the line.", "/use 92"),
    ("The subscriber asks for more, for this period only.", "EXTRA 100"),
    ("A yes opens the line again.", "YES"),
    ("The limit still protects it: the bar returns at the new total.", "/use 88"),
    ("Another subscriber is abroad.", f"/phone {ABROAD}"),
    ("Roaming data nears its cap.", "/use 55 data abroad"),
    ("It reaches the cap, and is stopped.", "/use 15 data abroad"),
    ("The subscriber chooses to go on.", "CONTINUE"),
)


class Terminal:
    def __init__(self, demo: Demo) -> None:
        self._demo = demo
        self._numbers = demo.ledger.context.numbers
        self._phone = demo.smsc.phone(OWN_NUMBER)
        self._in_menu = False
        self._is_prompting = False

    async def tour(self) -> None:
        await self._listen()
        for caption, typed in _TOUR:
            click.secho(f"\n# {caption}", dim=True)
            click.echo(self._prompt + typed)
            await self._do(typed)

    async def converse(self) -> None:
        await self._listen()
        click.echo(f"\n{HELP}\n")
        await self._show_line()
        typed = _typed_lines()
        while True:
            click.echo(self._prompt, nl=False)
            self._is_prompting = True
            line = await typed.get()
            self._is_prompting = False
            if not line or line.strip() in ("/quit", "/exit", "/q"):
                return
            try:
                await self._do(line.strip())
            except (Refused, AmountError, NumberError, UssdError) as error:
                self._in_menu = False
                click.secho(f"  {error}", fg="red")

    @property
    def _prompt(self) -> str:
        return f"{'menu' if self._in_menu else self._numbers.display(self._phone.number)}> "

    async def _listen(self) -> None:
        await self._demo.settle()  # the sample lines' earlier alerts
        self._demo.smsc.on_text = self._show_text

    async def _do(self, typed: str) -> None:
        if typed.startswith("/"):
            self._in_menu = False
            await self._command(*typed.lower().split())
        elif typed.startswith("*") and typed.endswith("#"):
            self._show_screen(await self._phone.dial(typed))
        elif self._in_menu:
            self._show_screen(await self._phone.answer(typed))
        elif typed:
            await self._phone.text(typed)
        await self._demo.settle()

    async def _command(self, name: str, *words: str) -> None:
        number = self._phone.number
        if name == "/use" and words:
            amount_micros = parse_amount(words[0].replace(",", ".").rstrip("€e"))
            category = next((word for word in words if word in CATEGORIES), "call")
            await self._demo.add_usage(number, amount_micros, category, "abroad" in words)
        elif name == "/next":
            await self._demo.next_period(number)
        elif name == "/day":
            await self._demo.advance(DAY)
        elif name == "/phone" and words:
            self._phone = self._demo.smsc.phone("".join(words))
        elif name == "/phone":
            for sample in SAMPLES:
                click.echo(f"  {self._numbers.display(sample.msisdn)}  {sample.note}")
            return
        else:
            click.echo(HELP)
            return
        await self._demo.settle()
        await self._show_line()

    async def _show_line(self) -> None:
        account = await self._demo.ledger.read(self._phone.number)
        line = account.line
        state = "no service"
        if line.active:
            state = (
                f"{format_amount(line.spent_micros)} of {format_amount(line.total_limit_micros)} €"
            )
        today = format_instant(account.now, account.rules.zone)[:10]
        click.secho(f"  [{today}: {state}, {'barred' if line.barred else 'not barred'}]", dim=True)
        for name, cap in cap_statuses(account).items():
            if cap.spent_micros:
                step = f" of {format_amount(cap.limit_micros)}" if cap.limit_micros else ""
                state = f"{format_amount(cap.spent_micros)}{step} €{', stopped' * cap.stopped}"
                click.secho(f"  [{name}: {state}]", dim=True)

    def _show_text(self, recipient: str, text: str) -> None:
        if recipient != self._phone.number:
            return
        shown = click.style(f"  SMS: {text}", fg="green")
        click.echo(f"\n{shown}\n{self._prompt}" if self._is_prompting else f"{shown}\n", nl=False)

    def _show_screen(self, screen: PhoneScreen) -> None:
        self._in_menu = not screen.final
        for row in screen.text.splitlines():
            click.secho(f"  | {row}", fg="cyan")


def _typed_lines() -> asyncio.Queue[str]:
    """Lines from the keyboard, and then an empty string."""
    loop, lines = asyncio.get_running_loop(), asyncio.Queue[str](maxsize=1)

    def read() -> None:
        # Unbuffered, since a thread that waits inside sys.stdin would hold its lock at exit.
        with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as keyboard:
            line = b"\n"
            while line:
                line = keyboard.readline(4096)
                text = line.decode(errors="replace")
                asyncio.run_coroutine_threadsafe(lines.put(text), loop).result()

    threading.Thread(target=read, daemon=True).start()
    return lines
