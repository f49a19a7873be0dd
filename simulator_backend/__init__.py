"""A simulated bench behind the real drivers. It is reached through rig files, and offers no Python API."""

__all__: list[str] = []
