"""The warning for a g(r) of particles that fill only a part of their cell."""

from ..core.frame import Frame
from ..engines.scale import emptiness

_EMPTY, _LEVEL = 0.15, 1.2


def level_of(first: Frame) -> float:
    """How much denser they are where they are than in the whole cell; 0 if they fill it."""
    empty, level = emptiness(first)
    return 0.0 if empty < _EMPTY or level < _LEVEL else level


def doubts(first: Frame, remedy: str) -> tuple[str, ...]:
    if not (level := level_of(first)):
        return ()
    return (
        f"{'Most' if level > 2 else 'Part'} of the cell is empty of these particles, as around a slab, a droplet or a "
        f"pore: where they are, they are about {level:.2g} times as dense as in the whole cell. g(r) is divided by the "
        f"whole cell's density, so it does not level at 1. {remedy}",
    )
