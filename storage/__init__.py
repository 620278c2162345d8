"""Everything about the database: plain records, tables, queries and migrations. Internal."""
