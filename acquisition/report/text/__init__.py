"""Results, events and surveys as plain text, worded once for the terminal, the window and the report."""
