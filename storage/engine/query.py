"""SQLAlchemy Core statements, compiled once for each database and run on its own driver."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import (
    BindParameter,
    Boolean,
    ClauseElement,
    ColumnElement,
    Dialect,
    Table,
    Update,
    bindparam,
    select,
    update,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.expression import FunctionElement


class Compiled(NamedTuple):
    sql: str
    names: Sequence[str]
    fixed: Mapping[str, object]

    def arguments(self, given: Mapping[str, object]) -> list[object]:
        return [given[name] if name in given else self.fixed[name] for name in self.names]


class Query:
    """A statement with named parameters. Columns are integers, text, bytes and booleans only."""

    def __init__(self, statement: ClauseElement | Callable[[Dialect], ClauseElement]) -> None:
        self._statement = statement
        self._compiled: dict[str, Compiled] = {}

    def compiled(self, dialect: Dialect) -> Compiled:
        if dialect.name not in self._compiled:
            statement = self._statement
            if not isinstance(statement, ClauseElement):
                statement = statement(dialect)
            compiler = statement.compile(dialect=dialect)
            assert isinstance(compiler, SQLCompiler)
            fixed = {
                name: parameter.value
                for parameter, name in compiler.bind_names.items()
                if not parameter.required
            }
            self._compiled[dialect.name] = Compiled(
                str(compiler), compiler.positiontup or (), fixed
            )
        return self._compiled[dialect.name]


def param(name: str) -> BindParameter[Any]:
    return bindparam(name)


def flag(name: str) -> BindParameter[bool]:
    """A parameter that is a condition by itself."""
    return bindparam(name, type_=Boolean)


def upsert(table: Table) -> Query:
    """Insert a whole row, or replace the one with its key. Parameters are named as the columns."""

    def build(dialect: Dialect) -> ClauseElement:
        insert = (sqlite if dialect.name == "sqlite" else postgresql).insert(table)
        statement = insert.values({column: param(column.name) for column in table.c})
        rest = {c.name: statement.excluded[c.name] for c in table.c if not c.primary_key}
        upserting: ClauseElement = statement.on_conflict_do_update(
            index_elements=list(table.primary_key), set_=rest
        )
        return upserting

    return Query(build)


def update_unheld(table: Table, *where: ColumnElement[bool]) -> Update:
    """An update that passes over rows which another transaction holds, and so cannot deadlock."""
    unheld = select(table.c.id).where(*where).with_for_update(skip_locked=True)
    return update(table).where(table.c.id.in_(unheld.correlate(None)))


class _Among(FunctionElement[bool]):
    type = Boolean()
    inherit_cache = True


def among(column: ColumnElement[Any], name: str) -> ColumnElement[bool]:
    """`column IN` a list passed as one parameter, so that one statement serves every length."""
    return _Among(column, param(name)).as_comparison(1, 2)


@compiles(_Among, "sqlite")
def _among_on_sqlite(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    column, values = (compiler.process(clause, **options) for clause in element.clauses)
    return f"{column} IN (SELECT value FROM json_each({values}))"


@compiles(_Among, "postgresql")
def _among_on_postgresql(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    column, values = (compiler.process(clause, **options) for clause in element.clauses)
    return f"{column} = ANY({values})"
