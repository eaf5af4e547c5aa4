"""Our attributes as a table, with their titles and units."""

from typing import TYPE_CHECKING

from ovito.data import DataCollection

from ..core.errors import InputError
from ..output.formatting import statements
from .publishing.metadata import noted_results

if TYPE_CHECKING:
    from pandas import DataFrame

_COLUMNS = ["title", "value", "error", "unit", "si", "si_unit"]


def summary(data: DataCollection) -> "DataFrame":
    """A row for each attribute of this package in `data`, by its name; for a vector, one for each component.

    The columns are title, value, error, unit, si and si_unit. `si` is NaN where the units are not known.
    """
    import pandas

    if not isinstance(data, DataCollection):
        raise InputError(f"summary needs a data collection, not a {type(data).__name__}. Give it pipeline.compute().")
    rows = [statement for results in noted_results(data) for statement in statements(results)]
    names = pandas.Index([row.name for row in rows], name="attribute")
    return pandas.DataFrame([[getattr(row, column) for column in _COLUMNS] for row in rows], names, _COLUMNS)
