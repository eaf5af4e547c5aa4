"""Following charged particles: their charges, and whether those add up to zero."""

import numpy as np

from ...core import Array, InputError, diagnostic
from .motion import Motion
from .particle_index import ParticleTracker
from .snapshot import AlignedFrame
from .unwrapping import Unwrapper


class ChargeRecorder(Unwrapper):
    """Takes the charges off the positions, and notes the volumes."""

    def __init__(self, tracker: ParticleTracker, frames: int, coordinates: str) -> None:
        super().__init__(tracker, frames, coordinates)
        self._sums = np.zeros((2, 1))
        self.volumes: list[float] = []

    def add(self, aligned: AlignedFrame) -> Array:
        if aligned.present is not None:
            raise InputError(
                "Particles are missing, so the total charge has no path. End the range before this frame, or select "
                "ions that are in all frames."
            )
        if aligned.cell is None:
            raise InputError("The conductivity needs a volume, and there is no cell. Give one (--cell, or load).")
        charges = aligned.values[:, 3]
        if not np.isfinite(charges).all():
            raise InputError("Some charges are NaN or infinite. Correct them, or give them by type in charges.")
        self._sums = self._sums + np.array([charges, charges**2])
        self.volumes.append(aligned.cell.volume)
        return super().add(AlignedFrame(aligned.values[:, :3], aligned.cell, aligned.images, None))

    @property
    def moments(self) -> Array:
        """Each particle's mean charge, and the mean of its square."""
        return self._sums / len(self.volumes)

    @property
    def is_solid(self) -> bool:
        """Whether the particles end within one mean spacing of where they began, apart from a common drift."""
        first, last = self.ends
        assert last.cell is not None
        steps = last.values - first.values
        moves = last.cell.nearest_images(steps - last.cell.nearest_images(steps).mean(axis=0))[:, : last.cell.dim]
        return len(moves) > 8 and (moves**2).sum(axis=1).mean() < (last.cell.volume / len(moves)) ** (2 / last.cell.dim)


def mean_charges(motion: Motion[ChargeRecorder]) -> Array:
    """Adds to the motion's warnings. The counter-ions need not be followed if they are the reference."""
    charges, squares = motion.buffer.recorder.moments
    if not squares.any():
        raise InputError("All charges are zero. Give them by type in charges, as in Na=1,Cl=-1.")
    if (charges**2).sum() < (1 - 1e-6) * squares.sum():
        motion.warnings.append(diagnostic("changing-charges"))
    net, neutral = charges.sum(), 1e-3 * np.abs(charges).sum()
    if abs(net) <= neutral:
        return charges
    if motion.buffer.reference is None:
        motion.warnings.append(diagnostic("net-charge", case="own", charge=net))
    elif not (reference := motion.buffer.reference[1]).is_solid and abs(net + reference.moments[0].sum()) > neutral:
        motion.warnings.append(diagnostic("net-charge", case="liquid", charge=net))
    return charges
