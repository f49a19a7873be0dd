"""The operator's window. The only package that imports Qt; what it shows and does comes from ``model``."""
