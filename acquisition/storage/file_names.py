"""The files of a session folder."""

MANIFEST, RECORDING, JOURNAL = "manifest.json", "recording.xdf", "events.jsonl"
RESULTS, REPORT = "results.json", "report.html"
LOCK = ".lock"
TEST_TRAIN = "test-train"  # ends the name of a folder that holds one train, given by hand in the window
