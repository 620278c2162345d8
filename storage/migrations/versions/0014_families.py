"""A line's name, reference and contacts, and the index of the lines that each number follows."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"

Key = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")

_ADD_OWNERS = """
    INSERT INTO followers
        (follower, msisdn, is_owner, name_key, urgency, spent_micros, limit_micros)
    SELECT owner, msisdn, true, '',
        CASE WHEN barred_at IS NULL AND cap_stops IS NULL THEN 0 ELSE 1000000000000000 END
        + CASE WHEN active THEN 1 + spent_micros * 100 / ((limit_micros + extra_micros) / 10000)
            ELSE 0 END,
        spent_micros, limit_micros + extra_micros
    FROM lines WHERE owner IS NOT NULL
"""
_COUNT = """
    INSERT INTO follower_counts (follower, lines, owned)
    SELECT follower, count(*), count(*) FROM followers GROUP BY follower
"""


def upgrade() -> None:
    for column in (
        sa.Column("name", sa.Text),
        sa.Column("name_key", Key),
        sa.Column("reference", Key),
        sa.Column("contacts", sa.Text),
        sa.Column("user_may_continue", sa.Boolean, nullable=False, server_default=sa.true()),
        sa.Column("last_handover", sa.BigInteger, nullable=False, server_default="0"),
    ):
        op.add_column("lines", column)
    for name in ("name_key", "reference"):
        given = sa.text(f"{name} IS NOT NULL")
        op.create_index(
            f"lines_{name}", "lines", [name, "msisdn"], sqlite_where=given, postgresql_where=given
        )
    op.create_table(
        "followers",
        sa.Column("follower", Key, nullable=False),
        sa.Column("msisdn", Key, nullable=False),
        sa.Column("is_owner", sa.Boolean, nullable=False),
        sa.Column("name_key", Key, nullable=False),
        sa.Column("urgency", sa.BigInteger, nullable=False),
        sa.Column("spent_micros", sa.BigInteger, nullable=False),
        sa.Column("limit_micros", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("follower", "msisdn", name="followers_pkey"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "follower_counts",
        sa.Column("follower", Key, nullable=False),
        sa.Column("lines", sa.Integer, nullable=False),
        sa.Column("owned", sa.Integer, nullable=False),
        sa.PrimaryKeyConstraint("follower", name="follower_counts_pkey"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "handovers",
        sa.Column("stamp", sa.BigInteger, nullable=False, autoincrement=False),
        sa.Column("msisdn", Key, nullable=False),
        sa.Column("new_msisdn", Key),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("actor", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("stamp", name="handovers_pkey"),
    )
    op.execute(_ADD_OWNERS)
    op.execute(_COUNT)
    for name in ("name_key", "urgency", "spent_micros", "limit_micros"):
        op.create_index(f"followers_{name}", "followers", ["follower", name, "msisdn"])
