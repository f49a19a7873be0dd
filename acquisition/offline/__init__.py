"""The ``analyze`` commands: analyses of stored recordings, over many files and channels."""
