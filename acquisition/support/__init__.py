"""Text files, tables, words and workers. Nothing here knows of sessions."""
