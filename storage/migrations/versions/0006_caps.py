"""Caps: each line's meters, and which of them a record counts in."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("lines", sa.Column("caps", sa.Text))
    op.add_column("lines", sa.Column("cap_stops", sa.Text))
    op.add_column("usage", sa.Column("caps", sa.Text))
    stopped = sa.text("cap_stops IS NOT NULL")
    op.create_index(
        "lines_cap_stops",
        "lines",
        ["msisdn", "cap_stops"],
        sqlite_where=stopped,
        postgresql_where=stopped,
    )
