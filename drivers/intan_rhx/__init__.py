"""Intan's RHX program, versions 3.4 and 3.5, as an amplifier over TCP."""
