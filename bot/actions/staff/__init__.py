"""Access for the operator's staff and programs: users, sessions, API tokens and uploads."""
