"""The warning for a g(r) of particles that fill only a part of their cell."""

from ..core.frame import Frame
from ..engines.scale import crowding


def doubts(first: Frame, remedy: str) -> tuple[str, ...]:
    if not (level := crowding(first)):
        return ()
    return (
        f"{'Most' if level > 2 else 'Part'} of the cell is empty of these particles, as around a slab, a droplet or a "
        f"pore: where they are, they are about {level:.2g} times as dense as in the whole cell. g(r) is divided by the "
        f"whole cell's density, so it does not level at 1. {remedy}",
    )
