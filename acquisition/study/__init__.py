"""A study of animals: its folder, each animal's record, and the next session of one of them."""
