"""The vocabulary: cell, frame, bins, species, results, averaging, errors, limits, steps. Private."""
