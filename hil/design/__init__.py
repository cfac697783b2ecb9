"""Planning a radar before it is built: its correlation, its limits, and the pulses that it needs."""
