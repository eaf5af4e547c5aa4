"""The nematic order tensor, its order parameter and the director."""

from dataclasses import dataclass

import numpy as np

from ..core import Array, Frame, InputError, Results, Steps, Sums
from ..core.dimensions import ONE, Quantity
from ..core.reliability import order_by_chance
from ..core.results import Attribute, attribute
from ..engines.orientations import mean_dyad


@dataclass(frozen=True)
class NematicOrder:
    """Reads the frame's field "axes"."""

    # A director has no sign. Those of an average all take the side of this one, so they can be compared.
    reference: Array | None
    first_count: int

    def sample(self, frame: Frame) -> Steps[Sums]:
        yield 0.0
        tensor = order_tensor(frame)
        return {"tensor": tensor, "order": principal(tensor)[0]}

    def finish(self, means: Sums) -> Results:
        director = principal(means["tensor"])[1]
        if self.reference is not None and director @ self.reference < 0:
            director = -director
        attributes: dict[str, Attribute] = {
            Quantity("Nematic.P2", ONE, "Nematic order parameter"): float(means["order"]),
            Quantity("Nematic.Director", ONE, "Director"): attribute(director),
        }
        for (i, j), q in np.ndenumerate(means["tensor"]):
            attributes[Quantity(f"Nematic.Q{i + 1}{j + 1}", ONE, f"Order tensor, {'xyz'[i]}{'xyz'[j]}")] = float(q)
        results = Results(attributes=attributes, minor={name for name in attributes if name.startswith("Nematic.Q")})
        results.reject(["Nematic.P2", "Nematic.Director"], order_by_chance(float(means["order"]), self.first_count))
        return results


def order_tensor(frame: Frame) -> Array:
    axes = frame.fields["axes"]
    if frame.cell.dim == 3:
        return 1.5 * mean_dyad(axes) - 0.5 * np.eye(3)
    in_plane = np.hypot(axes[:, 0], axes[:, 1])
    if in_plane.min() < 1e-6:
        raise InputError(
            f"The axes of {np.count_nonzero(in_plane < 1e-6)} particle(s) are perpendicular to the 2D cell, so they "
            "have no direction in it. Set axis to 'x' or 'y', or leave those particles out."
        )
    return 2 * mean_dyad(axes / in_plane[:, None])[:2, :2] - np.eye(2)


def principal(tensor: Array) -> tuple[float, Array]:
    """The eigenvalue of largest magnitude (the positive one in a tie, as always in 2D) and its vector."""
    values, vectors = np.linalg.eigh(tensor)
    best = 0 if -values[0] > values[-1] + 1e-12 and len(tensor) == 3 else -1
    director = np.zeros(3)
    director[: len(tensor)] = vectors[:, best]
    return float(values[best]), director * np.sign(director[np.abs(director).argmax()]) + 0.0
