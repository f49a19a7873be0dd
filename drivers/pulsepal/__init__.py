"""Sanworks Pulse Pal 2 and 3, in front of an analog isolator."""
