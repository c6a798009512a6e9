"""A paper account's database: SQLite by default, PostgreSQL by URL."""
