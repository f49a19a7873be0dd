"""Imitations of the programs that publish real amplifiers on LSL, bad habits included."""
