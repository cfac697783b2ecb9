"""Covariance in, decisions out. Only the names in `__all__` are public."""

from detectors.correlation import correlation_matrix
from detectors.detector import Detector
from detectors.kinds import make_detector

__all__ = ["Detector", "correlation_matrix", "make_detector"]
