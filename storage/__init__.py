"""Plain records, tables, queries and migrations. Internal."""
