"""What several commands share. Only ``options``, ``printing`` and ``progress_bar`` are quick to import."""
