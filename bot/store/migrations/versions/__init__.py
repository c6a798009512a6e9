"""A file for each revision, named after it. A released one never changes."""
