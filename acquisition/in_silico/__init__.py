"""Studies on the simulator: many dry runs, and what they show together."""
