"""Corrections, and a line's life: another number, no owner, the end."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    for column in (
        sa.Column("ownerless", sa.Boolean, nullable=False, server_default=sa.false()),
        sa.Column("held_since", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("held_stamp", sa.BigInteger, nullable=False, server_default="0"),
    ):
        op.add_column("lines", column)
    op.add_column("usage", sa.Column("replaces", KEY))
    op.add_column("usage", sa.Column("replaced_by", KEY))
    op.add_column("usage", sa.Column("first_received_at", sa.BigInteger))
    op.add_column("usage", sa.Column("sent_as", KEY))
    op.add_column("usage", sa.Column("ended", sa.BigInteger))
