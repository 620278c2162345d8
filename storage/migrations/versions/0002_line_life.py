"""Corrections, and a line's life: another number, no owner, the end."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    for column in (
        sa.Column("ownerless", sa.Boolean, nullable=False, server_default=sa.false()),
        sa.Column("held_since", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("held_stamp", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("breakdown", sa.Text),
    ):
        op.add_column("lines", column)
    op.add_column("usage", sa.Column("replaces", KEY))
    op.add_column("usage", sa.Column("replaced_by", KEY))
    op.add_column("usage", sa.Column("first_received_at", sa.BigInteger))
    op.add_column("usage", sa.Column("sent_as", KEY))
    op.add_column("usage", sa.Column("ended", sa.BigInteger))

    op.create_table(
        "tenures",
        sa.Column("id", SERIAL),
        sa.Column("msisdn", KEY, nullable=False),
        sa.Column("since_at", sa.BigInteger, nullable=False),
        sa.Column("until_at", sa.BigInteger, nullable=False),
        sa.Column("after_stamp", sa.BigInteger, nullable=False),
        sa.Column("until_stamp", sa.BigInteger, nullable=False),
        sa.Column("line", KEY, nullable=False),
        sa.Column("ended", sa.BigInteger),
        sa.PrimaryKeyConstraint("id", name="tenures_pkey"),
    )
    op.create_index("tenures_msisdn", "tenures", ["msisdn"])
    op.create_index("tenures_line", "tenures", ["line"])

    op.create_table(
        "digest_keys",
        sa.Column("name", KEY),
        sa.Column("secret", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("name", name="digest_keys_pkey"),
    )
    op.create_table(
        "retired_numbers",
        sa.Column("digest", KEY),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("stamp", sa.BigInteger, nullable=False),
        sa.Column("file_row", sa.Text),
        sa.PrimaryKeyConstraint("digest", name="retired_numbers_pkey"),
    )
    op.create_index("retired_numbers_at", "retired_numbers", ["at"])
    op.create_table(
        "served_requests",
        sa.Column("digest", KEY),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("request", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("digest", name="served_requests_pkey"),
    )
    op.create_index("served_requests_at", "served_requests", ["at"])
    op.add_column(
        "erasures", sa.Column("after_stamp", sa.BigInteger, nullable=False, server_default="0")
    )

    # A void used to lift no bar and arm no alert. The rules, which are not here, judge these again.
    op.create_table(
        "rejudgements",
        sa.Column("msisdn", KEY),
        sa.PrimaryKeyConstraint("msisdn", name="rejudgements_pkey"),
    )
    op.execute(
        "INSERT INTO rejudgements (msisdn) SELECT msisdn FROM lines "
        "WHERE (alerted_percent > 0 OR barred_at IS NOT NULL) "
        "AND msisdn IN (SELECT subject FROM audit WHERE action = 'usage.void')"
    )
