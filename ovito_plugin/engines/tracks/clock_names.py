"""The many ways in which programs write a frame's step and time."""

import re
from functools import lru_cache

_STEP = r"(?:md|time|n|i|current|global)?[ _-]?steps?(?:[ _-]?(?:number|index|no|nr))?|(?:md[ _-]?)?iter(?:ation)?"
_TIME = r"(?:md|sim|simulation|elapsed|current|total)?[ _-]?time(?:[ _/]?[(\[{]?(?:[fpnmu]?s|au)[)\]}]?)?"
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?"
# A lone letter needs its = and its lower case: T is a temperature. CP2K calls the step i.
_IN_TEXT = re.compile(rf"(?i)(?<![\w.])({_STEP}|{_TIME}|frame|(?-i:[ti])(?=\s*=))\s*[=:#]?\s*\"?({_NUMBER})")


@lru_cache(maxsize=1024)
def kind_of(name: str) -> str | None:
    """ "step", "time", "frame", or None for a name that is no clock's."""
    if name == "i" or re.fullmatch(_STEP, name, re.IGNORECASE):
        return "step"
    if name == "t" or re.fullmatch(_TIME, name, re.IGNORECASE):
        return "time"
    return "frame" if name.lower() == "frame" else None


def unit_of(name: str) -> str | None:
    """That which a clock's name states, as "Time (ps)" does."""
    found = re.search(r"(?i)time[ _/]?[(\[{]?([fpnmu]?s)[)\]}]?$", name) if kind_of(name) == "time" else None
    return None if found is None or name.lower().endswith("times") else found[1].lower()


def clocks_in(comment: str) -> dict[str, float]:
    """From a line such as "i = 10, time = 5.000" or "Atoms. Timestep: 100"."""
    found = _IN_TEXT.findall(comment[:2000])
    return {name.strip(" _-"): float(number.lower().replace("d", "e")) for name, number in reversed(found)}
