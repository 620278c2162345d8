"""`saldobot texts`: exports and previews the SMS wording, and shows how a text would be read."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from textwrap import indent

import click

from bot.cli.common import WrongCall, printable
from bot.config.cap_files import load_caps
from bot.config.settings import load_settings
from bot.dialogue.commands import Command
from bot.dialogue.locale_files import folders
from bot.dialogue.reading.result import Reading
from bot.dialogue.samples import (
    SampleText,
    cap_samples,
    notice_samples,
    reply_samples,
    screen_samples,
)
from bot.ledger.clock import real_time
from bot.ledger.context import Context
from bot.sms.coding import count_parts, septet_count
from bot.values.money import format_amount

_WAYS = {
    "keyword": "a keyword",
    "intent": "a sentence, by the rules of wishes.toml",
    "question": "a sentence, by the examples of phrases.txt",
    "thanks": "thanks",
    "reaction": "a phone's reaction",
    "greeting": "a greeting",
    "unclear": "unclear",
}


@click.group()
def texts() -> None:
    """Export, preview and try out the wording. SALDOBOT_LOCALES_DIR holds your own."""


@texts.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
def export(folder: Path) -> None:
    """Write the built-in files into DIR, to start from. Overwrites nothing."""
    contents = {
        folder / language.name / file.name: file.read_bytes()
        for language in folders(None)
        for file in language.iterdir()
        if file.is_file()
    }
    try:
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise click.ClickException(f"{path} holds other text; export to a new folder")
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise click.ClickException(f"{error.filename or folder}: {error.strerror}") from None
    click.echo(f"Wrote {len(contents)} files. Keep what you change, and set:")
    click.echo(f"SALDOBOT_LOCALES_DIR={folder.resolve()}")


@texts.command()
@click.option("--language", metavar="CODE", help="Only this language.")
def preview(language: str | None) -> None:
    """Print every text as it would be sent, with its length and parts."""
    context = Context.of(load_settings())
    known = context.words.languages
    if language is not None and language not in known:
        raise WrongCall(f"--language: must be one of {', '.join(known)}")
    for code in [language] if language else known:
        shown = set()
        for name, text, _ in _samples(context, code):
            if text not in shown:
                shown.add(text)
                click.secho(f"[{code}] {printable(name)} ({_size(text)})", bold=True)
                click.echo(indent("\n".join(map(printable, text.split("\n"))), "    "))


def _samples(context: Context, code: str) -> Iterator[SampleText]:
    words, settings = context.words, context.settings
    now = settings.test_clock or real_time()
    caps = load_caps(settings.plans_dir).values()
    return chain(
        notice_samples(words, code, now),
        (SampleText(*sample) for cap in caps for sample in cap_samples(words, cap, code, now)),
        reply_samples(words, code, now),
        screen_samples(words, context.parser, code, now, settings.ussd_screen_septets),
    )


def _size(text: str) -> str:
    septets, parts = septet_count(text), count_parts(text)
    length = f"{len(text)} characters in UCS-2" if septets is None else f"{septets} septets"
    return f"{length}, {parts} part{'s' * (parts > 1)}"


@texts.command(context_settings={"ignore_unknown_options": True})
@click.argument("text", nargs=-1, required=True)
def read(text: tuple[str, ...]) -> None:
    """Say how a subscriber's TEXT would be read, and why. Changes nothing."""
    reading = Context.of(load_settings()).parser.read(" ".join(text))
    rows = [("read as", _WAYS[reading.way]), ("because", reading.why)]
    if reading.command:
        rows.append(("command", _spelled_out(reading.command)))
    rows.append(("outcome", _outcome(reading)))
    for prompt, command in reading.after.items():
        if command != reading.command:
            asks_again = command.action == "yes" and not command.sure
            rows.append(
                (f"after the {prompt}", "asks again" if asks_again else _spelled_out(command))
            )
    for label, value in rows:
        click.echo(f"{label}: {value}")


def _spelled_out(command: Command) -> str:
    micros = command.extra_micros if command.action == "extra" else command.limit_micros
    amount = None if micros is None else format_amount(micros)
    if command.total_micros is not None:
        amount = f"up to a total of {format_amount(command.total_micros)}"
    parts = (
        command.action,
        amount,
        command.new_language,
        command.number and f"for {command.number}",
        command.language and f"(answered in {command.language})",
    )
    return " ".join(filter(None, parts))


def _outcome(reading: Reading) -> str:
    command = reading.command
    if command is None:
        if reading.way != "unclear":
            return "the menu" if reading.way == "greeting" else "no answer"
        answer = "customer service's number" if reading.shows_distress else "the menu"
        return f"{answer}, and a place in the inbox"
    if command.action in ("yes", "no"):
        is_settled = command.sure or command.action == "no"
        return "settles an open question" if is_settled else "puts an open question again"
    if not command.changes:
        return "the answer, which changes nothing"
    if not command.sure or command.action == "extra":
        return "says what it would do, and waits for a yes"
    if command.action in ("limit", "remove"):
        return "acts, but asks first if the change needs a confirmation"
    return "acts"
