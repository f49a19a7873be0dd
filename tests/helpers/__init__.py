"""What the tests, the benchmarks and the pictures share."""

from pathlib import Path

FORMAT_1 = Path(__file__).parents[1] / "specimens" / "format_1"
