"""Stimulators and acquisition programs as they behave, traps included. They share no code with the drivers."""
