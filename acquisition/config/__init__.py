"""Rigs, protocols, ``--set`` and the presets."""
