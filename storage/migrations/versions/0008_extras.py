"""A line's extra and its lock, the lines whose bar is waived, and the caps of ended lines."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column(
        "lines", sa.Column("extra_micros", sa.BigInteger, nullable=False, server_default="0")
    )
    op.add_column(
        "lines", sa.Column("locked", sa.Boolean, nullable=False, server_default=sa.false())
    )
    op.add_column("tenures", sa.Column("caps", sa.Text))
    unbarred = sa.text("alerted_percent = 100 AND barred_at IS NULL")
    op.create_index(
        "lines_past_limit",
        "lines",
        ["msisdn", "plan"],
        sqlite_where=unbarred,
        postgresql_where=unbarred,
    )
