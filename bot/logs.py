"""Logs that hold no secrets, no message texts and only masked numbers."""

import json
import logging
import sys
import traceback
from datetime import UTC, datetime

from pydantic import SecretStr

from bot.numbers import mask_numbers
from bot.settings import Settings


class _Formatter(logging.Formatter):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._as_json = settings.log_format == "json"
        secrets = (value for _, value in settings if isinstance(value, SecretStr))
        self._secrets = [secret.get_secret_value() for secret in secrets]

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), self._clean(record.getMessage())
        trace = _trace(record.exc_info[1]) if record.exc_info and record.exc_info[1] else ""
        if self._as_json:
            fields = {"time": time, "level": level, "logger": record.name, "message": message}
            return json.dumps(fields | ({"trace": trace} if trace else {}))
        return f"{time} {level} {message}\n{trace}".rstrip()

    def _clean(self, message: str) -> str:
        for secret in self._secrets:
            if len(secret) >= 6:  # a shorter one would blot out ordinary words
                message = message.replace(secret, "[secret]")
        escaped = (char if char.isprintable() else ascii(char)[1:-1] for char in message)
        return mask_numbers("".join(escaped))


def _trace(error: BaseException) -> str:
    """Where it happened and its type, but not its words, which may quote a text or a token."""
    return "".join(traceback.format_tb(error.__traceback__)) + type(error).__name__


def start_logging(settings: Settings) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(settings))
    # Libraries stay at warnings: below that, aiosqlite logs every statement with its values.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for package in ("bot", "storage"):
        logging.getLogger(package).setLevel(settings.log_level.upper())
