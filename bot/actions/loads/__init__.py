"""Loading usage from files."""
