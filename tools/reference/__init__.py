"""The pages of the reference that are made from the code. ``python -m tools.make_reference`` writes them."""
