"""What our results are, kept in the data collection beside them, for `summary` and `plot`.

OVITO's attributes and tables have no place for a dimension or a title. So each modifier adds a small object that
nothing else looks at, whose name is JSON.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from ovito.data import DataCollection, ElementType

from ...core.bins import Bins
from ...core.dimensions import Dimension, Quantity
from ...core.results import Fit, Grid, Map, Output, Results, Table
from ...core.units import Unit, Units

_IDENTIFIER = "ovito-correlation-note"


def leave_note(data: DataCollection, results: Results, suffix: str, outputs: Mapping[str, Output]) -> None:
    """`suffix` is that of the attributes, and `outputs` are by the names that `plot` takes."""
    note = {
        "units": results.units.known,
        "attributes": {name + suffix: _packed(name) for name in results.attributes},
        "minor": [name + suffix for name in results.minor],
        "remarks": {name + suffix: text for name, text in results.remarks.items()},
        "outputs": {name: _looks(output, suffix) for name, output in outputs.items()},
    }
    count = sum(1 for _ in _texts(data))
    data.objects.append(ElementType(identifier=f"{_IDENTIFIER}-{count}", name=json.dumps(note)))


def _packed(name: str) -> list[Any]:
    quantity = name if isinstance(name, Quantity) else Quantity(name)
    return [quantity.dimension.powers, quantity.words, quantity.symbol, name]


def _unpacked(packed: list[Any], name: str | None = None) -> Quantity:
    powers, words, symbol, own = packed
    return Quantity(name or own, Dimension(tuple(map(tuple, powers))), words, symbol)


def _looks(output: Output, suffix: str) -> dict[str, Any]:
    looks: dict[str, Any] = {"caption": output.caption, "quantities": list(map(_packed, output.quantities))}
    looks["gives"] = [name + suffix for name in output.gives]
    if isinstance(output, Grid):
        looks["bins"] = [(bins.start, bins.stop, bins.count) for bins in output.bins]
    if isinstance(output, Table):
        looks |= {"fits": output.fits, "style": output.style, "muted": output.muted}
    return looks


def _texts(data: DataCollection) -> Iterator[str]:
    return (item.name for item in data.objects if item.identifier.startswith(_IDENTIFIER))


def _units(note: dict[str, Any]) -> Units:
    return Units({base: Unit(tuple(map(tuple, symbols)), si) for base, (symbols, si) in note["units"].items()})


def noted_results(data: DataCollection) -> list[Results]:
    """The attributes of each of our modifiers."""
    found, values = [], dict(data.attributes)
    for note in map(json.loads, _texts(data)):
        names = [_unpacked(packed, name) for name, packed in note["attributes"].items() if name in values]
        results = Results(minor=set(note["minor"]), remarks=note["remarks"], units=_units(note))
        results.attributes = {name: _plain(values[name]) for name in names}
        results.errors = {name: _plain(values[f"{name}.Error"]) for name in names if f"{name}.Error" in values}
        found.append(results)
    return found


def noted_outputs(data: DataCollection) -> list[list[str]]:
    """The names of each of our modifiers' tables and grids."""
    return [list(json.loads(text)["outputs"]) for text in _texts(data)]


def _plain(value: Any) -> Any:
    return value if isinstance(value, str | int | float) else tuple(map(float, value))


def restore(output: Output, name: str, data: DataCollection) -> Units:
    """Give an output that was read back from OVITO all that its note says."""
    for note in map(json.loads, _texts(data)):
        if (looks := note["outputs"].get(name)) is None:
            continue
        quantities, output.caption = tuple(map(_unpacked, looks["quantities"])), tuple(looks["caption"])
        output.gives = tuple(looks.get("gives", ()))
        if isinstance(output, Table):
            output.x_label, output.y_label = quantities[:2]
            output.fits, output.style = tuple(Fit(*fit) for fit in looks["fits"]), looks["style"]
            output.muted = tuple(looks["muted"])
        elif isinstance(output, Grid):
            output.labels, output.y_label = quantities[:-1], quantities[-1]
            output.bins = tuple(Bins(*bins) for bins in looks.get("bins", ())) or output.bins
        elif isinstance(output, Map):
            output.symbol, output.components = quantities[0], quantities[1:]
        return _units(note)
    return Units()
