"""Users, sessions, API tokens, uploads and the audit log."""
