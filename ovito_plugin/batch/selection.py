"""`--select`, and common mistakes in it, many of which OVITO would take to mean all particles."""

import re

from ovito.data import DataCollection, Particles, Property
from ovito.modifiers import ExpressionSelectionModifier

from ..core import Array, InputError, did_you_mean, printable, warn
from ..host.reading.attributes import Constants
from ..host.reading.particles import component_names, is_text, type_names, values_of
from ..host.reading.topology_cache import TopologyCache

_COUNT = "ExpressionSelection.count"
_SAME_IN_EVERY_FRAME = {"N", "ParticleIndex", "pi", "inf", "abs", "fmod", "max", "min", "rint", "sign", "sqrt"}


class Selection:
    def __init__(self, expression: str) -> None:
        check(expression)
        self._is_reviewed = False
        self._modifier = ExpressionSelectionModifier(expression=expression)
        self._words = set(re.findall(r"(?<![\w.])(?![\d.])[\w.@]+", re.sub(r"\".*?\"|'.*?'", " ", expression)))
        self.properties: list[str] | None = None  # All that it rested on the last time, if that was properties alone.
        self._cache: TopologyCache[tuple[Array, Constants]] = TopologyCache()

    def apply(self, data: DataCollection, frame: int) -> None:
        if (found := self._cache.find(data)) is not None:
            data.particles_.create_property("Selection", data=found[0])
            found[1].add_to(data)
            return
        before = data.clone()
        try:
            data.apply(self._modifier, frame)
        except RuntimeError as error:
            raise explained(self._modifier.expression, before, error) from None
        if not self._is_reviewed:
            review(self._modifier.expression, before)
            self._is_reviewed = True
        self.properties = None if before.particles is None else self._named(before.particles)
        if self.properties is not None:
            count = Constants({_COUNT: data.attributes[_COUNT]} if _COUNT in data.attributes else {})
            self._cache.keep(before, self.properties, (values_of(data.particles.selection).copy(), count))

    def _named(self, particles: Particles) -> list[str] | None:
        """Those that it names. None if it names anything else, such as an attribute or the cell."""
        names, known = [], set(_SAME_IN_EVERY_FRAME)
        for name in particles.keys():  # noqa: SIM118  (It is no dict.)
            if own := {word for word in self._words if word.partition(".")[0] == name.replace(" ", "")}:
                names.append(name)
                known |= own
        return names if self._words <= known else None


_TOKEN = re.compile(r"""".*?"|'.*?'|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?!\w)|[\w.@]+|&&|\|\||[<>=!]=|\S""")
_COMPARISONS, _JOINTS = ("<", ">", "<=", ">=", "==", "!="), ("&&", "||")
_CONSTANT = re.compile(r"""[\d.]+([eE][+-]?\d+)?|["'].*""")
_OTHER_WORDS = {"and": "&&", "or": "||", "&": "&&", "|": "||", "=": "==", "not": "!=, or the opposite comparison"}
_SHORT_NAMES = {axis: f"Position.{axis.upper()}" for axis in "xyz"} | {
    "type": "ParticleType",
    "id": "ParticleIdentifier",
}
_OF_MDANALYSIS = re.compile(
    r"\s*(not\s+)?((name|resname|resid|resnum|type|element|index|segid|prop|around)\s+[\w*]|(protein|backbone|all)\b)"
)


def _refusal(expression: str, reason: str) -> InputError:
    return InputError(f"The selection '{printable(expression)}' cannot be used. {reason}")


def check(expression: str) -> None:
    tokens = _TOKEN.findall(expression)
    if not tokens:
        raise _refusal(expression, "Give a condition, as in 'Position.Z < 5'.")
    if _OF_MDANALYSIS.match(expression):
        raise _refusal(
            expression, "It is in MDAnalysis's language: give it with --atoms. Here, write 'AtomName == \"CA\"'."
        )
    levels = [[False, False]]  # For each open bracket: whether it is a function's, and has a comparison pending.
    for before, token, after in zip(["(", *tokens], tokens, [*tokens[1:], ")"], strict=False):
        if (word := token.lower()) in _OTHER_WORDS:
            raise _refusal(expression, f"In place of '{token}', write {_OTHER_WORDS[word]}.")
        if token == "," and not levels[-1][0]:
            raise _refusal(
                expression,
                "Only what follows its last comma would count. Decimals need a point, as in 2.5, and alternatives "
                "are written 'ParticleType == 1 || ParticleType == 2'.",
            )
        if token in _COMPARISONS and levels[-1][1]:
            raise _refusal(expression, "Comparisons cannot be chained. Write 'Position.Z > 3 && Position.Z < 5'.")
        if _CONSTANT.fullmatch(token) and {before, after} <= {*_JOINTS, "(", ")"} and {before, after} & {*_JOINTS}:
            raise _refusal(
                expression, f"{token} alone is no condition. Write 'ParticleType == 1 || ParticleType == 2'."
            )
        if token == "(":
            levels.append([before[-1].isalnum(), False])
        elif token == ")" and len(levels) > 1:
            levels.pop()
        elif token in (*_COMPARISONS, *_JOINTS, ",", "?", ":"):
            levels[-1][1] = token in _COMPARISONS


def _variables(data: DataCollection) -> dict[str, list[str]]:
    """The properties as an expression spells them, each with the names of its types, or its texts."""
    return {
        ".".join(filter(None, [re.sub(r"[^\w@]", "", prop.name), component])): _names(prop)
        for prop in ([] if data.particles is None else data.particles.properties)
        for component in component_names(prop) or [""]
    }


def _names(prop: Property) -> list[str]:
    return list(dict.fromkeys(prop[...]) if is_text(prop) else type_names(prop).values())


def explained(expression: str, data: DataCollection, error: Exception) -> InputError:
    """OVITO's refusal."""
    variables, found = _variables(data), re.search(r'token "([\w.@]+)', str(error))
    word = found[1] if found else ""
    for pair in re.findall(r"(?=\b([A-Za-z]\w* +[A-Za-z][\w.]*))", expression):
        word = pair if pair.replace(" ", "") in variables else word
    if owner := next((name for name, types in variables.items() if word and word in types), None):
        return _refusal(
            expression, f"A name needs double quotes, which the shell must not remove: '{owner} == \"{word}\"'."
        )
    short = _SHORT_NAMES.get(word.lower())
    guess = f"Did you mean '{short}'? " if short else did_you_mean(word, variables)
    cause = f"There is no variable '{word}'. {guess}" if word else f"{printable(str(error)).rstrip('. ')}. "
    return _refusal(expression, f"{cause}The particles have, without spaces: {printable(', '.join(variables), 600)}.")


def review(expression: str, data: DataCollection) -> None:
    """A name that nothing has is unequal to all."""
    variables = _variables(data)
    for variable, name in re.findall(r"""([\w.]+)\s*[=!]=\s*["']([^"']*)["']""", expression):
        if variable in variables and name not in variables[variable]:
            known = printable(", ".join(filter(None, variables[variable])), 300) or "only numbers"
            warn("unknown-name", name=printable(name, 40), variable=variable, known=known)
