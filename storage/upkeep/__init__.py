"""A database as a whole: opening, migrating, backing up and copying it."""
