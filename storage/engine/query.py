"""SQLAlchemy Core statements, compiled once for each database and run on its own driver."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import (
    Any,
    Generic,
    Literal,
    NamedTuple,
    NewType,
    TypeAlias,
    Union,
    cast,
    get_args,
    get_origin,
    get_type_hints,
)

from sqlalchemy import (
    BindParameter,
    Boolean,
    ClauseElement,
    Column,
    ColumnElement,
    Dialect,
    FromClause,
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
from sqlalchemy.types import NullType
from typing_extensions import TypeVar


class Compiled(NamedTuple):
    sql: str
    names: Sequence[str]
    fixed: Mapping[str, object]

    def arguments(self, given: Mapping[str, object]) -> list[object]:
        return [given[name] if name in given else self.fixed[name] for name in self.names]


Row: TypeAlias = Sequence[Any]
"""A row as the driver gives it, read by position."""
RowT_co = TypeVar("RowT_co", covariant=True, default=Row)
Statement: TypeAlias = ClauseElement | Callable[[Dialect], ClauseElement]
_VALUE_TYPES = (int, str, bytes, bool)
_ANY_DIALECT = sqlite.dialect()  # a statement has the same columns on both databases


class Query(Generic[RowT_co]):
    """A statement with named parameters. Columns are integers, text, bytes and booleans only.

    `row_type` says what each row comes back as: a NamedTuple or dataclass whose fields are the
    statement's columns, or `int`, `str`, `bytes` or `bool` for a single column. A row type that
    does not fit the columns raises TypeError here, so the mistake stops the module's import.

    Leave it out for a statement that returns nothing, or on a measured hot path.
    """

    def __init__(self, statement: Statement, row_type: type[RowT_co] | None = None) -> None:
        self._statement = statement
        self._row_type = row_type
        self._compiled: dict[str, Compiled] = {}
        if row_type is not None:
            built = statement if isinstance(statement, ClauseElement) else statement(_ANY_DIALECT)
            _check_row_type(built, row_type)

    def typed(self, rows: Sequence[Row]) -> list[RowT_co]:
        """The driver's rows as this query's row type."""
        make: Any = self._row_type
        if make is None:
            return cast(list[RowT_co], rows)
        if make in _VALUE_TYPES:
            # SQLite gives a computed boolean as 0 or 1, and PostgreSQL gives a sum as a Decimal.
            return [cast(RowT_co, None if value is None else make(value)) for (value,) in rows]
        return [make(*row) for row in rows]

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


def _field_names(row_type: Any) -> list[str]:
    if is_dataclass(row_type):
        return [field.name for field in fields(row_type)]
    return list(row_type._fields)


def _allowed_types(annotation: Any) -> set[Any]:
    """The plain types that an annotation admits, such as {int, NoneType} for `Instant | None`."""
    if get_origin(annotation) in (Union, UnionType):
        return {each for member in get_args(annotation) for each in _allowed_types(member)}
    if get_origin(annotation) is Literal:
        return {type(value) for value in get_args(annotation)}
    if isinstance(annotation, NewType):
        return _allowed_types(annotation.__supertype__)
    return {annotation}


def _check_type(column: ColumnElement[Any], allowed: set[Any], field: str) -> None:
    if isinstance(column.type, NullType):
        return  # SQLAlchemy does not know the type of every expression
    if (actual := column.type.python_type) not in allowed:
        raise TypeError(f"{field} cannot hold its column, which is {actual.__name__}")


def _check_row_type(statement: ClauseElement, row_type: type[Any]) -> None:
    found = list(getattr(statement, "exported_columns", ()))
    if row_type in _VALUE_TYPES:
        if len(found) != 1:
            raise TypeError(f"{row_type.__name__} needs one column, but the query has {len(found)}")
        _check_type(found[0], {row_type}, row_type.__name__)
        return
    wanted, names = _field_names(row_type), [getattr(column, "key", None) for column in found]
    if names != wanted:
        raise TypeError(
            f"{row_type.__name__} has the fields {wanted}, but the query has the columns {names}:"
            " select them in the same order, and name an expression with .label()"
        )
    annotations = get_type_hints(row_type)
    for name, column in zip(wanted, found, strict=True):
        field, allowed = f"{row_type.__name__}.{name}", _allowed_types(annotations[name])
        _check_type(column, allowed, field)
        if isinstance(column, Column) and column.nullable and NoneType not in allowed:
            raise TypeError(f"{field} can be NULL: add `| None`, or select it with not_null()")


def columns_of(table: FromClause, row_type: type[Any]) -> list[ColumnElement[Any]]:
    """The table's columns that are named like the fields of `row_type`, in the fields' order."""
    return [table.c[name] for name in _field_names(row_type)]


def not_null(column: ColumnElement[Any]) -> ColumnElement[Any]:
    """A nullable column that is never NULL in the rows of this query."""
    return column.label(column.key)


def param(name: str) -> BindParameter[Any]:
    return bindparam(name)


def flag(name: str) -> BindParameter[bool]:
    """A parameter that is a condition by itself."""
    return bindparam(name, type_=Boolean)


def upsert(table: Table) -> Query:
    """Insert a whole row, or replace the one with its key. Parameters are named as the columns."""

    def build(dialect: Dialect) -> ClauseElement:
        insert = (sqlite if dialect.name == "sqlite" else postgresql).insert(table)
        statement = insert.values({column: param(column.key) for column in table.c})
        rest = {c.key: statement.excluded[c.key] for c in table.c if not c.primary_key}
        upserting: ClauseElement = statement.on_conflict_do_update(
            index_elements=list(table.primary_key), set_=rest
        )
        return upserting

    return Query(build)


def update_skip_locked(table: Table, *where: ColumnElement[bool]) -> Update:
    """An update that skips the rows that another transaction has locked. It cannot deadlock."""
    unlocked = select(table.c.id).where(*where).with_for_update(skip_locked=True)
    return update(table).where(table.c.id.in_(unlocked.correlate(None)))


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
