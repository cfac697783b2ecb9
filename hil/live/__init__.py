"""A running radar: the radio, its calibration, the recorder and the processing, each on its thread."""
