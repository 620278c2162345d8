"""Every table, for what must see them all."""

from importlib import import_module
from pkgutil import iter_modules

from sqlalchemy import Table

import storage
from storage.schema import metadata

_NEEDS_AN_EXTRA = {"copying", "postgres"}


def all_tables() -> list[Table]:
    """Found by importing the modules, so that a new table cannot be left out of a copy."""
    for module in iter_modules(storage.__path__):
        if module.name not in _NEEDS_AN_EXTRA:
            import_module(f"storage.{module.name}")
    return metadata.sorted_tables
