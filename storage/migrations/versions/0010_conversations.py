"""Conversations between staff and subscribers, and who recorded an opt-out."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")

# Each answer was queued just before its audit entry, which names the agent.
STAFF_TEXTS = """
INSERT INTO staff_texts (text_id, recipient, author, text, created_at, stamp)
SELECT t.id, t.recipient, COALESCE((
    SELECT a.actor FROM audit a
    WHERE a.subject = t.recipient AND a.action = 'inbox.answer' AND a.stamp > t.stamp
    ORDER BY a.stamp LIMIT 1
), 'staff'), t.body, t.created_at, t.stamp
FROM texts t
WHERE t.kind = 'answer' AND t.recipient IN (SELECT sender FROM inbox UNION SELECT line FROM tenures)
"""

# One conversation for each number, from the inbox texts of its present holder. A text follows
# its line to a new number. It is left out if the line has ended or changed owner since.
CONVERSATIONS = """
INSERT INTO conversations (
    msisdn, state, position, last_at, waiting_since, waiting_texts, open_until, answer_id, closed_by
)
SELECT number,
    CASE WHEN waiting_texts > 0 THEN 'waiting' WHEN undone > 0 THEN 'answered' ELSE 'closed' END,
    COALESCE(first_waiting, 4611686018427387904 - last_stamp),
    CASE WHEN answered_at > created_at THEN answered_at ELSE created_at END,
    waiting_since, waiting_texts,
    CASE WHEN undone > 0 THEN COALESCE(answered_at + 86400000000, 0) ELSE 0 END,
    (SELECT MAX(text_id) FROM staff_texts s WHERE s.recipient = number AND s.stamp > first_stamp),
    CASE WHEN undone = 0 THEN done_by END
FROM (
    SELECT number, MIN(stamp) AS first_stamp, MAX(stamp) AS last_stamp,
        MAX(created_at) AS created_at, MAX(answered_at) AS answered_at, MAX(done_by) AS done_by,
        COUNT(*) - COUNT(done_at) AS undone,
        COUNT(*) FILTER (WHERE done_at IS NULL AND answered_at IS NULL) AS waiting_texts,
        MIN(created_at) FILTER (WHERE done_at IS NULL AND answered_at IS NULL) AS waiting_since,
        MIN(stamp) FILTER (WHERE done_at IS NULL AND answered_at IS NULL) AS first_waiting
    FROM (
        SELECT i.*, COALESCE(t.line, i.sender) AS number, t.ended
        FROM inbox i LEFT JOIN tenures t ON t.id = (
            SELECT MIN(id) FROM tenures WHERE msisdn = i.sender AND until_stamp > i.stamp
        )
    ) item
    WHERE ended IS NULL AND NOT EXISTS (
        SELECT 1 FROM audit a
        WHERE a.subject IN (item.sender, item.number) AND a.action = 'owner.transfer'
            AND a.stamp > item.stamp
    )
    GROUP BY number
) thread
"""


def upgrade() -> None:
    op.create_table(
        "conversations",
        sa.Column("msisdn", KEY, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("position", sa.BigInteger, nullable=False),
        sa.Column("last_at", sa.BigInteger, nullable=False),
        sa.Column("waiting_since", sa.BigInteger),
        sa.Column("waiting_texts", sa.BigInteger, nullable=False),
        sa.Column("open_until", sa.BigInteger, nullable=False),
        sa.Column("answer_id", sa.BigInteger),
        sa.Column("closed_by", sa.Text),
        sa.PrimaryKeyConstraint("msisdn", name="conversations_pkey"),
    )
    op.create_index("conversations_position", "conversations", ["position", "msisdn"])
    unclosed = sa.text("state != 'closed'")
    op.create_index(
        "conversations_unclosed",
        "conversations",
        ["position"],
        sqlite_where=unclosed,
        postgresql_where=unclosed,
    )
    op.create_table(
        "conversation_viewers",
        sa.Column("msisdn", KEY, nullable=False),
        sa.Column("actor", KEY, nullable=False),
        sa.Column("seen_at", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("msisdn", "actor", name="conversation_viewers_pkey"),
    )
    op.create_table(
        "staff_texts",
        sa.Column("text_id", sa.BigInteger, nullable=False, autoincrement=False),
        sa.Column("recipient", KEY, nullable=False),
        sa.Column("author", sa.Text, nullable=False),
        sa.Column("text", sa.Text, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("stamp", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("text_id", name="staff_texts_pkey"),
    )
    op.create_index("staff_texts_recipient", "staff_texts", ["recipient"])
    op.drop_index("inbox_open", "inbox")
    op.add_column("opt_outs", sa.Column("recorded_by", sa.Text))
    op.execute(STAFF_TEXTS)
    op.execute(CONVERSATIONS)
    # The subscriber's next yes may be meant for the agent, so it must not confirm an old question.
    op.execute(
        "DELETE FROM confirmations WHERE expires_at - 600000000 + 86400000000 <= "
        "(SELECT open_until FROM conversations WHERE msisdn = confirmations.sender)"
    )
