"""Column types and helpers for defining tables. The tables are under `storage.tables`."""

from sqlalchemy import (
    BigInteger,
    Column,
    ColumnElement,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    literal_column,
)

metadata = MetaData(
    naming_convention={
        "ix": "%(table_name)s_%(column_0_name)s",
        "pk": "%(table_name)s_pkey",
        "uq": "%(table_name)s_%(column_0_name)s_key",
    }
)

# Keys compare byte by byte on both databases, whatever the server's locale.
Key = Text().with_variant(Text(collation="C"), "postgresql")


def serial(name: str = "id") -> Column[int]:
    """A rising key that the database assigns."""
    return Column(name, BigInteger().with_variant(Integer(), "sqlite"), primary_key=True)


def constant(word: str) -> ColumnElement[str]:
    """A string written into the SQL, so that a partial index can be used. Never user input."""
    return literal_column(f"'{word}'")


def int_constant(value: int) -> ColumnElement[int]:
    """An integer written into the SQL, like `constant`."""
    return literal_column(str(value))


def partial_index(name: str, *columns: str, table: Table, where: ColumnElement[bool]) -> Index:
    indexed = (table.c[column] for column in columns)
    return Index(name, *indexed, sqlite_where=where, postgresql_where=where)
