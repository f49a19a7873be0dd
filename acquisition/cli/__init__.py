"""The ``stimloop`` command."""
