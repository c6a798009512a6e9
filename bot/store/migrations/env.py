"""Alembic runs this inside the transaction that `schema.upgrade` has begun."""

from alembic import context

# Test collection imports every module, with no migration under way.
if hasattr(context, "config"):
    context.configure(**context.config.attributes, transactional_ddl=True)
    context.run_migrations()
