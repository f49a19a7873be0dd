"""The files of a session folder."""

MANIFEST, RECORDING, JOURNAL = "manifest.json", "recording.xdf", "events.jsonl"
RESULTS, REPORT = "results.json", "report.html"
LOCK = ".lock"
