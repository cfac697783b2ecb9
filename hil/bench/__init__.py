"""Measurements on the bench: calibration and the self-test."""
