"""Fourier sums, on a grid and from the true positions."""
