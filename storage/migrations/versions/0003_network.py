"""Webhook endpoints, and the indexes for listing lines."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "webhook_endpoints",
        sa.Column("name", KEY),
        sa.Column("url", sa.Text),
        sa.Column("types", sa.Text),
        sa.Column("secret", sa.Text),
        sa.Column("old_secrets", sa.Text),
        sa.Column("replaces", sa.Text),
        sa.Column("last_error", sa.Text),
        sa.Column("paused_until", sa.BigInteger, nullable=False),
        sa.Column("replay_after", sa.BigInteger),
        sa.Column("removed", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("name", name="webhook_endpoints_pkey"),
    )
    op.create_table(
        "webhook_posts",
        sa.Column("id", sa.BigInteger, autoincrement=False),
        sa.Column("endpoint", KEY),
        sa.Column("msisdn", KEY, nullable=False),
        sa.Column("push_due", sa.BigInteger, nullable=False),
        sa.Column("push_attempts", sa.Integer, nullable=False),
        sa.PrimaryKeyConstraint("id", "endpoint", name="webhook_posts_pkey"),
        sqlite_with_rowid=False,
    )
    op.create_index("webhook_posts_due", "webhook_posts", ["endpoint", "push_due", "id"])
    op.create_index("webhook_posts_line", "webhook_posts", ["msisdn", "endpoint", "id"])

    op.drop_index("lines_owner", "lines")
    for name, columns, where in (
        ("lines_owner", ["owner", "msisdn"], "owner IS NOT NULL"),
        ("lines_barred", ["msisdn"], "barred_at IS NOT NULL"),
        ("lines_plan", ["plan", "msisdn"], '"plan" IS NOT NULL'),
    ):
        condition = sa.text(where)
        op.create_index(name, "lines", columns, sqlite_where=condition, postgresql_where=condition)
