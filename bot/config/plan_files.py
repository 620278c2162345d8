"""Reads the built-in plans and an operator's own from TOML files."""

import re
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from bot.config.toml_files import TomlError, list_toml, read_toml
from bot.limits.plan import PLAN_NAME, Plan
from bot.values.validation import describe

DEFAULT_PLAN = "telia-kayttoraja"
_CHANGED = "set by the operator"

Values = dict[str, object]
_Model = TypeVar("_Model", bound=BaseModel)


class PlanError(Exception):
    """A plan or cap file is wrong. Each line of the message names a file and the key."""


def load_plans(folder: Path | None = None) -> dict[str, Plan]:
    """A file's name is its plan's name. A file in `folder` may start from a plan it `extends`."""
    return _read_plans(folder) if folder else dict(_built_in_plans())


def _read_plans(folder: Path | None) -> dict[str, Plan]:
    return load_files(Plan, files("bot.limits") / "plans", folder, _merge)


@cache
def _built_in_plans() -> dict[str, Plan]:
    return _read_plans(None)


def load_files(
    model: type[_Model],
    shipped: Traversable,
    folder: Path | None,
    merge: Callable[[Values, Values], Values],
) -> dict[str, _Model]:
    """The built-in files and the operator's, by name. `merge` combines a file with its base."""
    entries = _list_folder(shipped)
    built_in = {_name_of(entry): read_toml(entry) for entry in entries}
    loaded, faults = {}, []
    for entry in (*entries, *(_list_folder(folder) if folder else ())):
        try:
            name = _name_of(entry)
            loaded[name] = _build(model, name, read_toml(entry), built_in, merge)
        except (PlanError, TomlError) as error:
            faults += [f"{entry}: {fault}" for fault in str(error).splitlines()]
    if faults:
        raise PlanError("\n".join(faults))
    return loaded


def _list_folder(folder: Traversable) -> list[Traversable]:
    try:
        return list_toml(folder)
    except TomlError as error:
        raise PlanError(str(error)) from None


def _name_of(entry: Traversable) -> str:
    name = entry.name.removesuffix(".toml")
    if not re.fullmatch(PLAN_NAME, name):
        raise PlanError("name: call the file NAME.toml, NAME being up to 40 of a-z, 0-9, - and _")
    return name


def _build(
    model: type[_Model],
    name: str,
    values: Values,
    built_in: dict[str, Values],
    merge: Callable[[Values, Values], Values],
) -> _Model:
    noun = model.__name__.lower()
    if values.pop("name", name) != name:
        raise PlanError(f"name: a {noun} is named by its file, so leave this key out")
    # A file named after a built-in one overrides only the keys that it gives.
    base = values.pop("extends", name if name in built_in else None)
    if base is not None:
        if not isinstance(base, str) or base not in built_in:
            raise PlanError(f"extends: must be one of {', '.join(built_in)}")
        values = merge(built_in[base], values)
    elif not values:
        raise PlanError(
            f"the file is empty; give every key of a {noun}, or name one that it extends"
        )
    try:
        return model.model_validate({**values, "name": name})
    except ValidationError as error:
        raise PlanError("\n".join(describe(error))) from None


def _merge(base: Values, own: Values) -> Values:
    """Combine a plan file with its base, merging tables key by key.

    Each changed value is marked in `ours`, because it no longer comes from the published terms.
    """
    merged = dict(base)
    if own.keys() & {"limits", "limit_range"}:  # either replaces both
        merged = {key: base[key] for key in base.keys() - {"limits", "limit_range"}}
    for key, value in own.items():
        inherited = merged.get(key)
        if isinstance(value, dict) and isinstance(inherited, dict):
            value = inherited | value
        merged[key] = value
    before, marks = _cells(base), merged.get("ours", {})
    if isinstance(marks, dict):
        changed = (key for key, value in _cells(merged).items() if value != before.get(key))
        merged["ours"] = marks | dict.fromkeys(changed, _CHANGED)
    return merged


def _cells(values: Values) -> Values:
    """The values by the keys that `ours` uses."""
    cells = {key: value for key, value in values.items() if key not in ("ours", "when_barred")}
    if isinstance(traffic := values.get("when_barred"), dict):
        cells |= {f"when_barred.{kind}": answer for kind, answer in traffic.items()}
    return cells
