"""Loads: which file or batches brought each record, undone records, and re-rated versions."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"

Key = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
Serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "loads",
        sa.Column("id", Serial, primary_key=True),
        sa.Column("name", Key, nullable=False),
        sa.Column("file", sa.Text),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("feed", sa.Text, nullable=False),
        sa.Column("actor", sa.Text, nullable=False),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("updated_at", sa.BigInteger, nullable=False),
        sa.Column("stamp", sa.BigInteger, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("released", sa.Boolean, nullable=False),
        sa.Column("accepted", sa.BigInteger, nullable=False),
        sa.Column("duplicates", sa.BigInteger, nullable=False),
        sa.Column("rejected", sa.BigInteger, nullable=False),
        sa.Column("not_counted", sa.Text, nullable=False),
        sa.Column("effects", sa.Text, nullable=False),
        sa.Column("undo", sa.Text, nullable=False),
        sa.Column("undone_by", sa.Text),
        sa.Column("first_arrival", sa.BigInteger),
        sa.Column("last_arrival", sa.BigInteger),
        sa.Column("note", sa.Text, nullable=False),
        sa.Column("preview", sa.Text),
        sqlite_autoincrement=True,
    )
    op.create_index("loads_name", "loads", ["name"])
    op.create_index("loads_state", "loads", ["state"])
    op.create_table(
        "load_lines",
        sa.Column("id", Serial, primary_key=True),
        sa.Column("load_id", sa.BigInteger, nullable=False),
        sa.Column("msisdn", Key, nullable=False),
        sa.Column("effect", sa.Text, nullable=False),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("stamp", sa.BigInteger, nullable=False),
    )
    op.create_index("load_lines_load", "load_lines", ["load_id", "msisdn"])
    op.create_index("load_lines_msisdn", "load_lines", ["msisdn"])

    op.add_column("usage", sa.Column("load_id", sa.BigInteger))
    op.add_column("usage", sa.Column("sent_id", Key))
    op.add_column("usage", sa.Column("original_was_void", sa.Boolean))
    op.add_column("usage", sa.Column("undone_at", sa.BigInteger))
    later = sa.text("sent_id IS NOT NULL AND undone_at IS NULL")
    op.create_index(
        "usage_versions", "usage", ["sent_id"], sqlite_where=later, postgresql_where=later
    )

    op.add_column("uploads", sa.Column("load_id", sa.BigInteger))
    op.add_column("uploads", sa.Column("preview", sa.Text))
