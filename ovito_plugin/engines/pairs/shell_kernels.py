"""Integration of the cell's self-overlap along rays."""

from ...core.arrays import Array
from ..compiling import kernel


@kernel
def integrate_rays(slopes: Array, weights: Array, edges: Array, dim: int, volumes: Array) -> None:
    """Add Σ_rays weight · ∫ r^(dim−1) Π_i max(0, 1 − r·slopes[ray, i]) dr to each bin, exactly."""
    for ray in range(len(weights)):
        u, v, w = slopes[ray, 0], slopes[ray, 1], slopes[ray, 2]
        end = 1 / max(u, v, w)
        for k in range(len(volumes)):
            low, high = edges[k], min(edges[k + 1], end)
            if high <= low:
                break
            # Three Gauss points are exact up to the fifth degree.
            for node, share in ((-0.7745966692414834, 5 / 18), (0.0, 8 / 18), (0.7745966692414834, 5 / 18)):
                r = (low + high + node * (high - low)) / 2
                area = r * r if dim == 3 else r if dim == 2 else 1.0
                volumes[k] += weights[ray] * share * (high - low) * area * (1 - r * u) * (1 - r * v) * (1 - r * w)
