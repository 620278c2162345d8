"""Broadcasts' recipients, expiry and follow-ups."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    for name in ("expires_at", "follows_id", "unreached"):
        op.add_column("broadcasts", sa.Column(name, sa.BigInteger))
    condition = sa.text("kind = 'broadcast'")
    op.create_index(
        "texts_of_broadcast",
        "texts",
        ["broadcast_id", "recipient"],
        sqlite_where=condition,
        postgresql_where=condition,
    )
    op.create_table(
        "unreached_lines",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("broadcast_id", sa.BigInteger, nullable=False),
        sa.Column("msisdn", KEY, nullable=False),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("id", name="unreached_lines_pkey"),
    )
    op.create_index("unreached_lines_broadcast", "unreached_lines", ["broadcast_id", "msisdn"])
    op.create_index("unreached_lines_number", "unreached_lines", ["msisdn"])
