"""What a notice tells of, how a text's tries have gone, and a broadcast that pauses itself."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def _flag(name: str) -> sa.Column[bool]:
    return sa.Column(name, sa.Boolean, nullable=False, server_default=sa.false())


def _index(name: str, columns: list[str], where: str) -> None:
    condition = sa.text(where)
    op.create_index(name, "texts", columns, sqlite_where=condition, postgresql_where=condition)


def upgrade() -> None:
    op.add_column("texts", sa.Column("tells", sa.Text))
    op.add_column("texts", sa.Column("source", sa.Text))
    op.add_column(
        "texts", sa.Column("parked_until", sa.BigInteger, nullable=False, server_default="0")
    )
    for name in ("strikes", "unanswered"):
        op.add_column("texts", sa.Column(name, sa.Integer, nullable=False, server_default="0"))
    op.add_column("texts", _flag("passable"))
    op.add_column("texts", _flag("unconfirmed"))
    op.add_column("texts", sa.Column("copied_at", sa.BigInteger))
    op.drop_index("texts_outbox", "texts")
    _index("texts_outbox", ["parked_until", "priority", "id"], "state = 'queued'")
    _index("texts_copies", ["recipient", "copied_at"], "copied_at IS NOT NULL")

    op.add_column("early_receipts", sa.Column("other_id", KEY))
    op.add_column("broadcasts", sa.Column("refused", sa.Text))
    op.add_column("broadcasts", sa.Column("pause_cause", sa.Text))
    op.add_column("dialogues", sa.Column("bind_id", sa.Text, nullable=False, server_default=""))
    op.add_column("dialogues", _flag("is_numbered"))
    op.add_column("dialogues", _flag("is_phase_1"))
