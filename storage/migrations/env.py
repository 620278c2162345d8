"""Alembic's entry point. storage.upkeep hands over a connection that is in a transaction."""

from alembic import context

given = context.config.attributes
context.configure(
    connection=given["connection"], transactional_ddl=True, on_version_apply=given.get("on_step")
)
context.run_migrations()
