"""Every table, for what must see them all."""

from importlib import import_module
from pkgutil import walk_packages

from sqlalchemy import Table

from storage import tables
from storage.engine.schema import metadata


def all_tables() -> list[Table]:
    """Found by importing the modules, so that a new table cannot be left out of a copy."""
    for module in walk_packages(tables.__path__, f"{tables.__name__}."):
        import_module(module.name)
    return metadata.sorted_tables
