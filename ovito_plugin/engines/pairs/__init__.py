"""Sums over neighbours, and the volumes that normalise them."""
