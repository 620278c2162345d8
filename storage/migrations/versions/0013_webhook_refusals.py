"""Webhook endpoints' bearer tokens and 410 answers, and the events they refused or skipped."""

import re

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.add_column("webhook_endpoints", sa.Column("bearer_token", sa.Text))
    op.add_column(
        "webhook_endpoints",
        sa.Column("added_after", sa.BigInteger, nullable=False, server_default="0"),
    )
    op.add_column("webhook_endpoints", sa.Column("gone_since", sa.BigInteger))
    refusals = op.create_table(
        "webhook_refusals",
        sa.Column("id", sa.BigInteger, autoincrement=False),
        sa.Column("endpoint", KEY, nullable=False),
        sa.Column("cause", sa.Text, nullable=False),
        sa.Column("answer", sa.Text, nullable=False),
        sa.Column("skipped", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("id", "endpoint", name="webhook_refusals_pkey"),
    )
    names = op.get_bind().scalars(sa.text("SELECT name FROM webhook_endpoints"))
    for name in names.all():
        skipped = _restore_from_audit_log(name)
        row = {"endpoint": name, "cause": "", "answer": "", "skipped": True}
        op.bulk_insert(refusals, [row | {"id": event_id} for event_id in skipped])


def _restore_from_audit_log(name: str) -> set[int]:
    """Until now, only the audit log said when an endpoint was added and what it had skipped.

    Stores the first, and returns the second.
    """
    db, skipped, added_at = op.get_bind(), set[int](), None
    entries = sa.text("SELECT action, detail, stamp FROM audit WHERE subject = :s ORDER BY stamp")
    for action, detail, stamp in db.execute(entries, {"s": f"webhook {name}"}).all():
        if action == "webhook.add":
            skipped, added_at = set(), stamp
        elif action == "webhook.skip" and (found := re.match(r"event ([0-9]+),", detail)):
            skipped.add(int(found[1]))
    if added_at is not None:
        newest = "SELECT id FROM events WHERE stamp < :stamp ORDER BY id DESC LIMIT 1"
        update = f"UPDATE webhook_endpoints SET added_after = coalesce(({newest}), 0)"
        db.execute(sa.text(f"{update} WHERE name = :name"), {"stamp": added_at, "name": name})
    return skipped
