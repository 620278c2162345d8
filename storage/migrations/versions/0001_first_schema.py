"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _index(name: str, table: str, columns: list[str], where: str | None = None) -> None:
    condition = sa.text(where) if where else None
    op.create_index(name, table, columns, sqlite_where=condition, postgresql_where=condition)


def upgrade() -> None:
    op.create_table(
        "audiences",
        sa.Column("broadcast_id", sa.BigInteger, autoincrement=False),
        sa.Column("audience", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("broadcast_id", name="audiences_pkey"),
    )

    op.create_table(
        "audit",
        sa.Column("id", SERIAL),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("actor", sa.Text, nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("subject", KEY, nullable=False),
        sa.Column("detail", sa.Text, nullable=False),
        sa.Column("stamp", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("id", name="audit_pkey"),
        sqlite_autoincrement=True,
    )
    _index("audit_stamp", "audit", ["stamp"])
    _index("audit_subject", "audit", ["subject"])

    op.create_table(
        "broadcasts",
        sa.Column("id", SERIAL),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("texts", sa.Text, nullable=False),
        sa.Column("send_at", sa.BigInteger, nullable=False),
        sa.Column("interval_micros", sa.BigInteger, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("created_by", sa.Text, nullable=False),
        sa.Column("total", sa.BigInteger, nullable=False),
        sa.Column("request_key", KEY),
        sa.Column("request_digest", sa.Text, nullable=False),
        sa.Column("cursor", KEY, nullable=False, server_default=""),
        sa.Column("all_queued", sa.Boolean, nullable=False),
        sa.Column("next_slot", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("queued", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("waiting", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("sent", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("delivered", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("failed", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("skipped", sa.BigInteger, nullable=False, server_default="0"),
        sa.PrimaryKeyConstraint("id", name="broadcasts_pkey"),
        sa.UniqueConstraint("request_key", name="broadcasts_request_key_key"),
        sqlite_autoincrement=True,
    )

    op.create_table(
        "confirmations",
        sa.Column("sender", KEY),
        sa.Column("msisdn", KEY, nullable=False),
        sa.Column("command", sa.Text, nullable=False),
        sa.Column("expires_at", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("sender", name="confirmations_pkey"),
    )

    op.create_table(
        "dialogues",
        sa.Column("sender", KEY),
        sa.Column("session", KEY),
        sa.Column("place", sa.Text),
        sa.Column("heard", sa.Text, nullable=False),
        sa.Column("screen", sa.Text, nullable=False),
        sa.Column("expires_at", sa.BigInteger, nullable=False),
        sa.Column("stamp", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("sender", "session", name="dialogues_pkey"),
    )
    _index("dialogues_open", "dialogues", ["expires_at"], "place IS NOT NULL")
    _index("dialogues_stamp", "dialogues", ["stamp"])

    op.create_table(
        "early_receipts",
        sa.Column("id", SERIAL),
        sa.Column("smsc_id", KEY, nullable=False),
        sa.Column("recipient", KEY),
        sa.Column("fate", sa.Text, nullable=False),
        sa.Column("detail", sa.Text, nullable=False),
        sa.Column("stamp", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("id", name="early_receipts_pkey"),
    )
    _index("early_receipts_stamp", "early_receipts", ["stamp"])

    op.create_table(
        "erasures",
        sa.Column("msisdn", KEY),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("stamp", sa.BigInteger, nullable=False),
        sa.Column("due", sa.BigInteger, nullable=False),
        sa.Column("searched", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("msisdn", name="erasures_pkey"),
    )
    _index("erasures_due", "erasures", ["due"])

    op.create_table(
        "events",
        sa.Column("id", SERIAL),
        sa.Column("type", sa.Text, nullable=False),
        sa.Column("msisdn", KEY, nullable=False),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("actor", sa.Text, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("data", sa.Text, nullable=False),
        sa.Column("stamp", sa.BigInteger, nullable=False),
        sa.Column("push_due", sa.BigInteger),
        sa.Column("push_attempts", sa.Integer, nullable=False, server_default="0"),
        sa.PrimaryKeyConstraint("id", name="events_pkey"),
        sqlite_autoincrement=True,
    )
    _index("events_alerts", "events", ["at"], "type = 'alert.raised'")
    _index("events_line", "events", ["msisdn", "id"])
    _index(
        "events_naming", "events", ["id"], "type = 'owner.changed' OR reason = 'customer_service'"
    )
    _index("events_unpushed", "events", ["push_due", "id"], "push_due IS NOT NULL")

    op.create_table(
        "lines",
        sa.Column("msisdn", KEY),
        sa.Column("language", sa.Text, nullable=False),
        sa.Column("cycle_day", sa.Integer, nullable=False),
        sa.Column("owner", KEY),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("customer", sa.Text, nullable=False),
        sa.Column("marketing", sa.Boolean, nullable=False),
        sa.Column("own_language", sa.Boolean, nullable=False),
        sa.Column("own_limit", sa.Boolean, nullable=False),
        sa.Column("imported", sa.Text),
        sa.Column("transferred", sa.Boolean, nullable=False),
        sa.Column("plan", sa.Text),
        sa.Column("active", sa.Boolean, nullable=False),
        sa.Column("activation", sa.Integer, nullable=False),
        sa.Column("activated_at", sa.BigInteger, nullable=False),
        sa.Column("limit_micros", sa.BigInteger, nullable=False),
        sa.Column("next_limit_micros", sa.BigInteger),
        sa.Column("raise_used_until", sa.BigInteger, nullable=False),
        sa.Column("roaming_bar", sa.Boolean, nullable=False),
        sa.Column("content_bar", sa.Boolean, nullable=False),
        sa.Column("period_start", sa.BigInteger, nullable=False),
        sa.Column("period_end", sa.BigInteger, nullable=False),
        sa.Column("spent_micros", sa.BigInteger, nullable=False),
        sa.Column("carried_micros", sa.BigInteger, nullable=False),
        sa.Column("deferred_micros", sa.BigInteger, nullable=False),
        sa.Column("early_micros", sa.BigInteger, nullable=False),
        sa.Column("monitoring", sa.Boolean, nullable=False),
        sa.Column("alerted_percent", sa.Integer, nullable=False),
        sa.Column("barred_at", sa.BigInteger),
        sa.Column("limit_bar", sa.Boolean, nullable=False),
        sa.Column("kept_bar_plan", sa.Text),
        sa.Column("kept_bar_until", sa.BigInteger),
        sa.Column("services", sa.Text),
        sa.Column("past", sa.Text),
        sa.Column("due_at", sa.BigInteger),
        sa.PrimaryKeyConstraint("msisdn", name="lines_pkey"),
        sqlite_with_rowid=False,
    )
    _index("lines_due", "lines", ["due_at"], "due_at IS NOT NULL")
    _index("lines_owner", "lines", ["owner"], "owner IS NOT NULL")

    op.create_table(
        "long_texts",
        sa.Column("sender", KEY),
        sa.Column("reference", sa.Integer, autoincrement=False),
        sa.Column("total", sa.Integer, autoincrement=False),
        sa.Column("fragments", sa.Text, nullable=False),
        sa.Column("joined", sa.Text),
        sa.Column("expires_at", sa.BigInteger, nullable=False),
        sa.Column("stamp", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("sender", "reference", "total", name="long_texts_pkey"),
    )

    op.create_table(
        "meta",
        sa.Column("name", KEY),
        sa.Column("value", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("name", name="meta_pkey"),
    )

    op.create_table(
        "opt_outs",
        sa.Column("msisdn", KEY),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("msisdn", name="opt_outs_pkey"),
    )

    op.create_table(
        "sessions",
        sa.Column("digest", KEY),
        sa.Column("user_name", KEY, nullable=False),
        sa.Column("expires_at", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("digest", name="sessions_pkey"),
    )

    op.create_table(
        "sign_in_attempts",
        sa.Column("digest", KEY),
        sa.Column("tries", sa.Integer, nullable=False),
        sa.Column("expires_at", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("digest", name="sign_in_attempts_pkey"),
    )

    op.create_table(
        "submits",
        sa.Column("text_id", sa.BigInteger, autoincrement=False),
        sa.Column("smsc_id", KEY),
        sa.Column("fate", sa.Text),
        sa.PrimaryKeyConstraint("text_id", "smsc_id", name="submits_pkey"),
        sqlite_with_rowid=False,
    )
    _index("submits_smsc_id", "submits", ["smsc_id"])

    op.create_table(
        "texts",
        sa.Column("id", SERIAL),
        sa.Column("recipient", KEY, nullable=False),
        sa.Column("about", KEY),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("priority", sa.Integer, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
        sa.Column("asked", sa.Text),
        sa.Column("broadcast_id", sa.BigInteger),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("stamp", sa.BigInteger, nullable=False),
        sa.Column("state", sa.Text, nullable=False, server_default="queued"),
        sa.Column("detail", sa.Text),
        sa.Column("due", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("claimed_by", sa.BigInteger),
        sa.Column("attempts", sa.Integer, nullable=False, server_default="0"),
        sa.Column("parts_sent", sa.Integer, nullable=False, server_default="0"),
        sa.PrimaryKeyConstraint("id", name="texts_pkey"),
        sqlite_autoincrement=True,
    )
    _index("texts_about", "texts", ["about"], "about IS NOT NULL")
    _index("texts_in_line", "texts", ["recipient", "id"], "state = 'queued'")
    _index("texts_outbox", "texts", ["priority", "id"], "state = 'queued'")
    _index("texts_recipient", "texts", ["recipient", "stamp"])

    op.create_table(
        "tokens",
        sa.Column("name", KEY),
        sa.Column("digest", KEY, nullable=False),
        sa.Column("scopes", sa.Text, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("revoked_at", sa.BigInteger),
        sa.PrimaryKeyConstraint("name", name="tokens_pkey"),
        sa.UniqueConstraint("digest", name="tokens_digest_key"),
    )

    op.create_table(
        "uploads",
        sa.Column("id", SERIAL),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("dry_run", sa.Boolean, nullable=False),
        sa.Column("actor", sa.Text, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("stamp", sa.BigInteger, nullable=False),
        sa.Column("state", sa.Text, nullable=False, server_default="loading"),
        sa.Column("percent", sa.Integer, nullable=False, server_default="0"),
        sa.Column("accepted", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("duplicates", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("rejected", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("note", sa.Text, nullable=False, server_default=""),
        sa.Column("rejects", sa.Text, nullable=False, server_default="[]"),
        sa.PrimaryKeyConstraint("id", name="uploads_pkey"),
        sqlite_autoincrement=True,
    )

    op.create_table(
        "usage",
        sa.Column("arrival", SERIAL),
        sa.Column("id", KEY, nullable=False),
        sa.Column("msisdn", KEY, nullable=False),
        sa.Column("amount_micros", sa.BigInteger, nullable=False),
        sa.Column("category", sa.Text, nullable=False),
        sa.Column("occurred_at", sa.BigInteger, nullable=False),
        sa.Column("roaming", sa.Boolean, nullable=False),
        sa.Column("outcome", sa.Text, nullable=False),
        sa.Column("period_start", sa.BigInteger),
        sa.Column("activation", sa.Integer, nullable=False),
        sa.Column("received_at", sa.BigInteger, nullable=False),
        sa.Column("stamp", sa.BigInteger, nullable=False),
        sa.Column("voided_at", sa.BigInteger),
        sa.Column("voided_by", sa.Text),
        sa.PrimaryKeyConstraint("arrival", name="usage_pkey"),
        sa.UniqueConstraint("id", name="usage_id_key"),
    )
    _index("usage_line", "usage", ["msisdn", "period_start"])

    op.create_table(
        "users",
        sa.Column("name", KEY),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("password_hash", sa.Text, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("name", name="users_pkey"),
    )
