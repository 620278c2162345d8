"""The operator's people and programs: users, sessions, API tokens and uploads."""
