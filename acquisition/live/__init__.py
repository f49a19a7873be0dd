"""A running session, with its devices and its terminal."""
