"""The health of each feed, and an upload's rejected rows."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "feeds",
        sa.Column("name", KEY, nullable=False),
        sa.Column("known_since", sa.BigInteger, nullable=False),
        sa.Column("last_accepted_at", sa.BigInteger),
        sa.Column("rejected_rows", sa.BigInteger, nullable=False),
        sa.Column("last_rejected_at", sa.BigInteger),
        sa.Column("failed_files", sa.BigInteger, nullable=False),
        sa.Column("last_failed_at", sa.BigInteger),
        sa.PrimaryKeyConstraint("name", name="feeds_pkey"),
    )
    op.add_column("uploads", sa.Column("rejected_rows", sa.Text))
    op.add_column("uploads", sa.Column("rejected_rows_name", sa.Text))
