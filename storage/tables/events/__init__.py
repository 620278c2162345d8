"""The event log: what has happened to each line, in order."""
