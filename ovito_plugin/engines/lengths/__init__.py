"""Correlation lengths: the noise of a measured correlation, and the models that are fitted to it."""
