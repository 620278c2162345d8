"""The inbox, a user's language, disabling and identity, and indexes for audit and reports."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.add_column("users", sa.Column("language", sa.Text))
    op.add_column(
        "users", sa.Column("disabled", sa.Boolean, nullable=False, server_default=sa.false())
    )
    op.add_column("users", sa.Column("identity", KEY))
    op.create_index("audit_actor", "audit", ["actor", "stamp"])
    op.create_index("events_time", "events", ["at", "id"])

    op.create_table(
        "inbox",
        sa.Column("id", SERIAL),
        sa.Column("sender", KEY, nullable=False),
        sa.Column("text", sa.Text, nullable=False),
        sa.Column("why", sa.Text, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("stamp", sa.BigInteger, nullable=False),
        sa.Column("answer", sa.Text),
        sa.Column("answered_at", sa.BigInteger),
        sa.Column("answered_by", sa.Text),
        sa.Column("done_at", sa.BigInteger),
        sa.Column("done_by", sa.Text),
        sa.PrimaryKeyConstraint("id", name="inbox_pkey"),
        sqlite_autoincrement=True,
    )
    op.create_index("inbox_sender", "inbox", ["sender", "id"])
    is_open = sa.text("done_at IS NULL")
    op.create_index("inbox_open", "inbox", ["id"], sqlite_where=is_open, postgresql_where=is_open)
