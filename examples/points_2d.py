"""g(r) of 2D points that exist only as arrays, accumulated over many samples."""

import numpy as np

from ovito_plugin import analyze, from_arrays

sides = 10.0, 12.0
samples = np.random.default_rng(0).random((100, 100, 2)) * sides  # By sample, point and axis.
result = analyze("pdf", from_arrays(samples, sides), cutoff=5, bins=10, finite_size_correction=True)
print(result.tables["pair-distribution"].round(3))
