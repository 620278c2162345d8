"""Sets up logging, so that logs hold no secrets, no message texts and only masked numbers."""

import json
import logging
import re
import sys
import traceback
from datetime import UTC, datetime
from urllib.parse import unquote

from pydantic import SecretStr

from bot.config.settings import Settings
from bot.values.numbers import mask_numbers

_PASSWORD = re.compile(r"\w+://[^:/@]*:(.+)@")
_SHORTEST_SECRET = 6  # a shorter one would also match ordinary words


class _LogFormatter(logging.Formatter):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._as_json = settings.log_format == "json"
        self._secrets = sorted(_secrets(settings), key=len, reverse=True)

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), self._clean(_message(record))
        trace = _trace(record.exc_info[1]) if record.exc_info and record.exc_info[1] else ""
        if self._as_json:
            fields = {"time": time, "level": level, "logger": record.name, "message": message}
            return json.dumps(fields | ({"trace": trace} if trace else {}))
        return f"{time} {level} {message}\n{trace}".rstrip()

    def _clean(self, message: str) -> str:
        for secret in self._secrets:
            message = message.replace(secret, "[secret]")
        escaped = (char if char.isprintable() else ascii(char)[1:-1] for char in message)
        return mask_numbers("".join(escaped))


def _secrets(settings: Settings) -> set[str]:
    whole = {value.get_secret_value() for _, value in settings if isinstance(value, SecretStr)}
    passwords = {found[1] for secret in whole if (found := _PASSWORD.match(secret))}
    every = whole | passwords | set(map(unquote, passwords))
    return {secret for secret in every if len(secret) >= _SHORTEST_SECRET}


def _message(record: logging.LogRecord) -> str:
    message = record.getMessage()
    # After its first words asyncio quotes a task's or a callback's arguments, such as a text.
    return re.split(r"[(<\n]", message)[0].strip() if record.name == "asyncio" else message


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Drops the traces of malformed HTTP requests, or anyone could fill the log with them."""
    if not record.exc_info:
        return True
    from aiohttp.http import HttpProcessingError  # slow to import, and most commands serve no HTTP

    return not isinstance(record.exc_info[1], HttpProcessingError)


def _trace(error: BaseException) -> str:
    """The traceback and the error's type. Its message is left out: it may quote a secret."""
    return "".join(traceback.format_tb(error.__traceback__)) + type(error).__name__


def start_logging(settings: Settings) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_LogFormatter(settings))
    handler.addFilter(_is_worth_logging)
    logging.captureWarnings(True)
    # Libraries stay at warnings: below that, aiosqlite logs every statement with its values.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for package in ("bot", "storage"):
        logging.getLogger(package).setLevel(settings.log_level.upper())
