"""Lists every table, for code that must cover them all: copying, export and erasure."""

from importlib import import_module
from pkgutil import walk_packages

from sqlalchemy import Table

from storage import tables
from storage.engine.schema import metadata


def all_tables() -> list[Table]:
    """Imports every module under `storage.tables`, so that a new table cannot be left out."""
    for module in walk_packages(tables.__path__, f"{tables.__name__}."):
        import_module(module.name)
    return metadata.sorted_tables
