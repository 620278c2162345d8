"""The table of lines whose alerts and bar must be checked again, once, after an upgrade.

Release 0.1.0 voided records without lifting the bar or arming alerts again. A migration lists the
affected lines here, and bot/actions/lines/old_voids.py repairs them.
"""

from sqlalchemy import Column, Table, delete, select

from storage.engine.database import Connection
from storage.engine.personal_data import phone_number
from storage.engine.query import Query, param
from storage.engine.schema import Key, metadata

rejudgements = Table(
    "rejudgements",
    metadata,
    Column("msisdn", Key, primary_key=True, info=phone_number("move", export=False)),
)

_WAITING = Query(select(rejudgements).order_by(rejudgements.c.msisdn).limit(param("most")), str)
_TAKE = Query(
    delete(rejudgements)
    .where(rejudgements.c.msisdn == param("number"))
    .returning(rejudgements.c.msisdn),
    str,
)


async def waiting(db: Connection, most: int) -> list[str]:
    return await db.rows(_WAITING, most=most)


async def take(db: Connection, msisdn: str) -> bool:
    """False if another instance has taken it."""
    return bool(await db.rows(_TAKE, number=msisdn))
