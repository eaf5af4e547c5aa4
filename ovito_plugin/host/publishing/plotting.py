"""Our tables and grids in a data collection, as the command would draw them."""

from typing import TYPE_CHECKING

from ovito.data import DataCollection

from ...core.errors import InputError, suggest
from ...output.statements import headlines
from ..base import is_our_output
from .notes import noted_results, restore
from .read_back import output_names, read_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(data: DataCollection, identifier: str | None = None) -> "Figure":
    """A matplotlib figure of one table or grid, with its error bands, or of all of this package's in `data`."""
    from ...output.plots import summary_of

    if not isinstance(data, DataCollection):
        raise InputError(f"plot needs a data collection, not a {type(data).__name__}. Give it pipeline.compute().")
    known = output_names(data)
    chosen = [identifier] if identifier else list(filter(is_our_output, known))
    if identifier and identifier not in known:
        raise InputError(f"There is no table or grid '{identifier}'. {suggest(identifier, known)}")
    if not chosen:
        raise InputError("There is nothing to plot. Apply a correlation modifier that gives a table or a grid first.")
    outputs = [read_output(data, name) for name in chosen]
    return summary_of(outputs, [restore(output, name, data) for output, name in zip(outputs, chosen, strict=True)])


def plot_or_values(data: DataCollection, identifier: str) -> "Figure":
    """An analysis that gives no table or grid is shown by its main values."""
    from ...output.plots import values_figure

    if identifier or any(map(is_our_output, [*data.tables, *data.grids])):
        return plot(data, identifier)
    lines = [str(each) for results in noted_results(data) for each in headlines(results)]
    return values_figure(lines) if lines else plot(data)
