"""Reads the built-in plans and an operator's own from TOML files."""

import tomllib
from decimal import Decimal
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path

from pydantic import ValidationError

from bot.limits.plan import Plan
from bot.validation import describe

DEFAULT_PLAN = "telia-kayttoraja"
_MAX_FILE_BYTES = 64 * 1024


class PlanError(Exception):
    """A plan file is at fault. The message names the file and the key."""


def load_plans(folder: Path | None = None) -> dict[str, Plan]:
    """A file's name is its plan's name. A file in `folder` may start from a plan it `extends`."""
    built_in = _read_folder(files("bot.limits") / "plans")
    documents = dict(built_in)
    for name, (path, values) in (_read_folder(folder) if folder else {}).items():
        # A file named after a built-in plan overrides only the keys that it gives.
        base = values.pop("extends", name if name in built_in else None)
        if base is not None:
            if not isinstance(base, str) or base not in built_in:
                raise PlanError(f"{path}: extends: must be one of {', '.join(built_in)}")
            values = _merge(built_in[base][1], values)
        documents[name] = (path, values)
    return {name: _validate(name, *document) for name, document in documents.items()}


def _read_folder(folder: Traversable) -> dict[str, tuple[str, dict[str, object]]]:
    try:
        entries = sorted(folder.iterdir(), key=lambda entry: entry.name)
    except OSError as error:
        raise PlanError(f"{folder}: {error.strerror}") from None
    return {
        entry.name[: -len(".toml")]: (str(entry), _read_file(entry))
        for entry in entries
        if entry.name.lower().endswith(".toml") and not entry.name.startswith(".")
    }


def _read_file(entry: Traversable) -> dict[str, object]:
    try:
        with entry.open("rb") as file:
            content = file.read(_MAX_FILE_BYTES + 1)
        if len(content) > _MAX_FILE_BYTES:
            raise PlanError(f"{entry}: larger than {_MAX_FILE_BYTES // 1024} KiB")
        return tomllib.loads(content.decode("utf-8-sig"), parse_float=Decimal)
    except OSError as error:
        raise PlanError(f"{entry}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise PlanError(f"{entry}: not UTF-8, which TOML requires; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise PlanError(f"{entry}: {error}") from None


def _merge(base: dict[str, object], own: dict[str, object]) -> dict[str, object]:
    merged = dict(base)
    if own.keys() & {"limits", "limit_range"}:  # either replaces both
        merged = {key: base[key] for key in base.keys() - {"limits", "limit_range"}}
    for key, value in own.items():
        inherited = merged.get(key)
        if isinstance(value, dict) and isinstance(inherited, dict):
            value = inherited | value
        merged[key] = value
    return merged


def _validate(name: str, path: str, values: dict[str, object]) -> Plan:
    if values.get("name", name) != name:
        raise PlanError(f"{path}: name: a plan is named by its file, so leave this key out")
    try:
        return Plan.model_validate({**values, "name": name})
    except ValidationError as error:
        raise PlanError("\n".join(f"{path}: {fault}" for fault in describe(error))) from None
