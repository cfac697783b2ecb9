"""Choosing a site: from the configuration to the ground-echo estimator and its files."""
