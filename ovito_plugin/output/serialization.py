"""Results as JSON: for a checkpoint, for results.json, and beside OVITO's tables.

The names of these classes and of their fields are a stored format.
"""

import base64
import json
import math
from collections.abc import Container
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..core import Array, Bins, Cell, Results, Units
from ..core.diagnostics import CorrelationWarning
from ..core.dimensions import Dimension, Quantity
from ..core.results import Fit, Grid, Map, Points, Table
from ..core.units import Unit
from ..core.voxels import Voxels

_CLASSES: dict[str, Any] = {
    cls.__name__: cls for cls in (Results, Table, Grid, Map, Fit, Points, Bins, Voxels, Units, Unit, Dimension)
}
_COLLECTIONS: dict[str, Any] = {cls.__name__: cls for cls in (tuple, list, set, dict)}


def packed(value: Any, arrays: dict[str, Any] | None = None) -> Any:
    """All but a plain value becomes [kind, content]. Arrays are added to `arrays`, if that is given."""
    if (kind := type(value).__name__) in ("str", "int", "bool", "NoneType"):
        return value
    if kind in _COLLECTIONS:
        items = value.items() if kind == "dict" else sorted(value) if kind == "set" else value
        return [kind, [packed(item, arrays) for item in items]]
    if isinstance(value, Quantity):
        return [kind, ["tuple", [value, _packed_once(value.dimension), value.words, value.symbol]]]
    if kind in _CLASSES:
        return _packed_once(value) if isinstance(value, Unit) else _packed_fields(value, arrays)
    if isinstance(value, np.ndarray):
        if arrays is None:
            return ["bytes", [base64.b64encode(value.tobytes()).decode(), value.dtype.str, value.shape]]
        arrays[name := f"array{len(arrays)}"] = value
        return ["array", name]
    if isinstance(value, CorrelationWarning):
        return [kind, packed((value.message, value.code, value.facts), arrays)]
    if isinstance(value, Cell):
        return [kind, packed((value.vectors, value.origin, value.periodic), arrays)]
    value = value.item() if isinstance(value, np.generic) else value
    return ["float", str(value)] if isinstance(value, float) and not math.isfinite(value) else value  # JSON has no NaN.


def _packed_fields(value: Any, arrays: dict[str, Any] | None = None) -> Any:
    """Without those that have their class's default."""
    cls, own = type(value), value._asdict() if hasattr(value, "_asdict") else vars(value)
    return [
        cls.__name__,
        {name: packed(item, arrays) for name, item in own.items() if item is not getattr(cls, name, cls)},
    ]


_packed_once = lru_cache(maxsize=256)(_packed_fields)  # A modifier in a pipeline gives the same units in every frame.


def unpacked(value: Any, arrays: Any = None) -> Any:
    if not isinstance(value, list):
        return value
    kind, content = value
    if kind == "array":
        return arrays[content]
    if kind == "float":
        return float(content)
    if kind == "bytes":
        return np.frombuffer(base64.b64decode(content[0]), content[1]).reshape(content[2]).copy()
    if kind in _CLASSES:
        fields = {name: unpacked(item, arrays) for name, item in content.items()}
        if remarks := fields.pop("remarks", None):  # Release 0.3.0 stored why an attribute would be NaN, if it were.
            values = fields["attributes"]
            fields["unreliable"] = {name: why for name, why in remarks.items() if values[name] != values[name]}
        return _CLASSES[kind](**fields)
    if kind in _COLLECTIONS:
        return _COLLECTIONS[kind](unpacked(item, arrays) for item in content)
    make: Any = {"Cell": Cell.of, "Quantity": Quantity, "CorrelationWarning": CorrelationWarning}[kind]
    return make(*unpacked(content, arrays))


def outline(results: Results, whole: Container[str] = ()) -> str:
    """All but the warnings, and the numbers of those tables and grids that are not named in `whole`.

    A text file or an OVITO object holds these numbers, and `refilled` puts them back. Meanwhile `y` is their shape,
    and `error` is None only if there are no errors.
    """

    def emptied(output: Any) -> Any:
        if isinstance(output, Table) and output.identifier in whole:
            return output
        has_x = isinstance(output, Table) and not isinstance(output.x, Bins)
        error = None if output.error is None else ()
        return replace(output, y=output.y.shape, error=error, **({"x": None} if has_x else {}))

    tables, grids = list(map(emptied, results.tables)), list(map(emptied, results.grids))
    return json.dumps(packed(replace(results, tables=tables, grids=grids, warnings=[])), separators=(",", ":"))


def refilled(empty: Any, x: Array | None, y: Array, error: Array | None) -> Any:
    own_x: dict[str, Any] = {"x": x} if isinstance(empty, Table) and empty.x is None else {}
    return replace(empty, y=y.reshape(empty.y), error=None if error is None else error.reshape(empty.y), **own_x)
