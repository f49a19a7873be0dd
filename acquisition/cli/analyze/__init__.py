"""Analyse stored recordings.

These commands read session folders, and all but 'group' also read recordings from other programs.
They change none of them.
"""
