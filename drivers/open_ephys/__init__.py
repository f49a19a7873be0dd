"""The Open Ephys GUI, versions 0.6 and 1.0, as an amplifier through its ZMQ Interface."""
