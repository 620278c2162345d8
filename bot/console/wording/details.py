"""What an audit entry adds to its action, in the reader's language."""

from bot.console.wording.display import Show
from storage.tables.staff.audit import AuditEntry


def audit_detail(show: Show, entry: AuditEntry) -> str:
    return entry.detail
