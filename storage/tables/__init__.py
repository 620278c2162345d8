"""Each table beside its queries, in the same subjects as bot/actions."""
