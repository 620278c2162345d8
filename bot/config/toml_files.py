"""Lists and reads an operator's TOML files, with a size limit and clear errors."""

import tomllib
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from decimal import Decimal
from importlib.resources.abc import Traversable

MAX_FILE_BYTES = 64 * 1024


class TomlError(Exception):
    """A file or its folder cannot be read."""


def list_toml(folder: Traversable) -> list[Traversable]:
    """Also lists names such as `x.TOML` and `x.toml.txt`, so that none is silently ignored."""
    try:
        entries = sorted(folder.iterdir(), key=lambda entry: entry.name)
    except OSError as error:
        raise TomlError(f"{folder}: {error.strerror}") from None
    return [
        entry
        for entry in entries
        if entry.name.lower().endswith((".toml", ".toml.txt")) and not entry.name.startswith(".")
    ]


def read_toml(entry: Traversable) -> dict[str, object]:
    try:
        with entry.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
        if len(content) > MAX_FILE_BYTES:
            raise TomlError(f"larger than {MAX_FILE_BYTES // 1024} KiB")
        encoding = "utf-16" if content.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig"
        return tomllib.loads(content.decode(encoding), parse_float=Decimal)
    except OSError as error:
        raise TomlError(error.strerror) from None
    except UnicodeDecodeError:
        raise TomlError("not UTF-8, which TOML requires; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise TomlError(f"not valid TOML: {error}") from None
    except (ValueError, ArithmeticError, RecursionError):
        raise TomlError("a number is too long, or a value is nested too deeply") from None
