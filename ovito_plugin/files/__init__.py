"""Paths in, a trustworthy pipeline out. Each format's quirks are repaired here. Private."""
