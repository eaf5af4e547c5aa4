"""Results as JSON and arrays, for a checkpoint. The names of these classes and of their fields are a stored format."""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from ..core.bins import Bins
from ..core.cell import Cell
from ..core.diagnostics import CorrelationWarning
from ..core.dimensions import Dimension, Quantity
from ..core.results import Fit, Grid, Map, Results, Table
from ..core.units import Unit, Units
from ..core.voxels import Voxels

_CLASSES: dict[str, Any] = {
    cls.__name__: cls for cls in (Results, Table, Grid, Map, Fit, Bins, Voxels, Units, Unit, Dimension)
}
_COLLECTIONS: dict[str, Any] = {cls.__name__: cls for cls in (tuple, list, set, dict)}


def packed(value: Any, arrays: dict[str, Any]) -> Any:
    """All but a plain value becomes [kind, content]. Arrays are added to `arrays`."""
    kind = type(value).__name__
    if isinstance(value, np.ndarray):
        arrays[name := f"array{len(arrays)}"] = value
        return ["array", name]
    if isinstance(value, Quantity):
        return [kind, packed((str(value), value.dimension, str(value.words), str(value.symbol)), arrays)]
    if isinstance(value, CorrelationWarning):
        return [kind, packed((value.message, value.code, value.facts), arrays)]
    if isinstance(value, Cell):
        return [kind, packed((value.vectors, value.origin, value.periodic), arrays)]
    if kind in _CLASSES:
        names = [each.name for each in fields(value)] if is_dataclass(value) else value._fields
        return [kind, {name: packed(getattr(value, name), arrays) for name in names}]
    if kind in _COLLECTIONS:
        return [kind, [packed(item, arrays) for item in (value.items() if kind == "dict" else value)]]
    return value.item() if isinstance(value, np.generic) else value


def unpacked(value: Any, arrays: Any) -> Any:
    if not isinstance(value, list):
        return value
    kind, content = value
    if kind == "array":
        return arrays[content]
    if kind in _CLASSES:
        return _CLASSES[kind](**{name: unpacked(item, arrays) for name, item in content.items()})
    if kind in _COLLECTIONS:
        return _COLLECTIONS[kind](unpacked(item, arrays) for item in content)
    make: Any = {"Cell": Cell.of, "Quantity": Quantity, "CorrelationWarning": CorrelationWarning}[kind]
    return make(*unpacked(content, arrays))
