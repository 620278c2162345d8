"""The SMSC's id for each part that it took, and receipts that have found no part yet."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sqlalchemy import BigInteger, Column, Integer, PrimaryKeyConstraint, Table, Text, delete, select, update

from storage.database import Connection
from storage.query import Query, among, param
from storage.schema import Key, metadata, serial
from storage.texts import texts

submits = Table(
    "submits",
    metadata,
    Column("text_id", BigInteger, nullable=False),
    Column("part", Integer, nullable=False),
    Column("smsc_id", Key, nullable=False, index=True),
    Column("fate", Text),  # delivered or failed, once a final receipt has come
    PrimaryKeyConstraint("text_id", "part", "smsc_id"),
    sqlite_with_rowid=False,
)
