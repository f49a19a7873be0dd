"""Imitations of the programs that send real amplifiers' signals, bad habits included."""
