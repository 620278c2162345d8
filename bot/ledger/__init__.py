"""The only writer of the database. It commits many requests in one transaction (group commit)."""
