"""A forecast's page and files."""
