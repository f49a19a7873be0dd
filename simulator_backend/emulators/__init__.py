"""Stimulators as their firmware behaves, traps included. They share no code with the drivers."""
