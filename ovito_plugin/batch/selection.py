"""`--select`. An expression of properties alone is evaluated again only when one of them changes."""

import re

from ovito.data import DataCollection, Particles
from ovito.modifiers import ExpressionSelectionModifier

from ..core.arrays import Array
from ..host.reading.attributes import Constants
from ..host.reading.lasting import Lasting
from ..host.reading.particles import values_of
from . import expressions

_COUNT = "ExpressionSelection.count"
_SAME_IN_EVERY_FRAME = {"N", "ParticleIndex", "pi", "inf", "abs", "fmod", "max", "min", "rint", "sign", "sqrt"}


class Selection:
    def __init__(self, expression: str) -> None:
        expressions.check(expression)
        self._is_reviewed = False
        self._modifier = ExpressionSelectionModifier(expression=expression)
        self._words = set(re.findall(r"(?<![\w.])(?![\d.])[\w.@]+", re.sub(r"\".*?\"|'.*?'", " ", expression)))
        self.properties: list[str] | None = None  # All that it rested on the last time, if that was properties alone.
        self._lasting: Lasting[tuple[Array, Constants]] = Lasting()

    def apply(self, data: DataCollection, frame: int) -> None:
        if (found := self._lasting.find(data)) is not None:
            data.particles_.create_property("Selection", data=found[0])
            found[1].add_to(data)
            return
        before = data.clone()
        try:
            data.apply(self._modifier, frame)
        except RuntimeError as error:
            raise expressions.explained(self._modifier.expression, before, error) from None
        if not self._is_reviewed:
            expressions.review(self._modifier.expression, before)
            self._is_reviewed = True
        self.properties = None if before.particles is None else self._named(before.particles)
        if self.properties is not None:
            count = Constants({_COUNT: data.attributes[_COUNT]} if _COUNT in data.attributes else {})
            self._lasting.keep(before, self.properties, (values_of(data.particles.selection).copy(), count))

    def _named(self, particles: Particles) -> list[str] | None:
        """Those that it names. None if it names anything else, such as an attribute or the cell."""
        names, known = [], set(_SAME_IN_EVERY_FRAME)
        for name in particles.keys():  # noqa: SIM118  (It is no dict.)
            if own := {word for word in self._words if word.partition(".")[0] == name.replace(" ", "")}:
                names.append(name)
                known |= own
        return names if self._words <= known else None
