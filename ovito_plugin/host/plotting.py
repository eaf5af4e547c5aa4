"""Our results in a data collection: as a table of values, as a figure, or in a viewport."""

from typing import TYPE_CHECKING, Any

import numpy as np
from ovito.data import DataCollection, DataTable
from ovito.traits import DataObjectReference, Vector2
from ovito.vis import ViewportOverlayInterface

from ..core import InputError
from ..output.formatting import headlines, statements, values_frame
from . import parameters as p
from .base import is_our_output
from .read_back import output_names, read_outputs, values_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


def summary(data: DataCollection) -> "DataFrame":
    """A row for each attribute of this package in `data`, by its name; for a vector, one for each component.

    The columns are title, value, error, unit, si, si_unit, reliable and reason. `si` is NaN where the units are not
    known. Quote a value only if `reliable` is true; otherwise `reason` says why not.
    """
    if not isinstance(data, DataCollection):
        raise InputError(f"summary needs a data collection, not a {type(data).__name__}. Give it pipeline.compute().")
    return values_frame([statement for results in values_in(data) for statement in statements(results)])


def plot(data: DataCollection, identifier: str | None = None, ax: "Axes | None" = None) -> "Figure":
    """A matplotlib figure of one table or grid, with its error bands, or of all of this package's in `data`.

    With `ax`, one table or grid is drawn into these axes, and their figure is returned.
    """
    from ..output.plots import chosen_outputs, summary_of

    if not isinstance(data, DataCollection):
        raise InputError(f"plot needs a data collection, not a {type(data).__name__}. Give it pipeline.compute().")
    known = output_names(data)
    chosen = chosen_outputs(identifier, known, list(filter(is_our_output, known)), ax)
    return summary_of(read_outputs(data, chosen), ax)


def plot_or_values(data: DataCollection, identifier: str) -> "Figure":
    """An analysis that gives no table or grid is shown by its main values."""
    from ..output.plots import values_figure

    if identifier or any(map(is_our_output, [*data.tables, *data.grids])):
        return plot(data, identifier)
    lines = [str(each) for results in values_in(data) for each in headlines(results)]
    return values_figure(lines) if lines else plot(data)


_MARGIN = 0.015  # Of the viewport's height.
_CORNERS = {"top right": (1, 1), "top left": (0, 1), "bottom right": (1, 0), "bottom left": (0, 0)}


class PlotOverlay(ViewportOverlayInterface):
    """A viewport layer that shows what `plot` draws, with error bands and fits."""

    __module__ = "ovito_plugin"  # The path that a .ovito file stores.

    table = DataObjectReference(DataTable, label="Table", ovito_group="Plot", desc="the table to draw")
    identifier = p.text(
        "Or by name", "Plot", "the name of a table or grid, or all; empty takes the table above, or else all", "all"
    )
    log_x = p.switch(False, "Logarithmic x", "Axes", "make this axis logarithmic; values of 0 and below are left out")
    log_y = p.switch(False, "Logarithmic y", "Axes", "make this axis logarithmic; values of 0 and below are left out")
    x_range = Vector2(
        label="Range of x" + p.AUTOMATIC, ovito_group="Axes", desc="the two ends of this axis; 0 0 follows the curves"
    )
    y_range = Vector2(
        label="Range of y" + p.AUTOMATIC, ovito_group="Axes", desc="the two ends of this axis; 0 0 follows the curves"
    )
    corner = p.choice(tuple(_CORNERS), "Corner", "Place", "the corner of the viewport that holds the plot")
    size = p.number(0.5, "Width", "Place", "the width, as a fraction of the viewport's", 1.0, ovito_unit="percent")
    opacity = p.number(
        0.9, "Background", "Place", "the opacity of the background", 1.0, exclude_low=False, ovito_unit="percent"
    )

    def __init__(self, identifier: str | None = None, **settings: Any) -> None:
        if unknown := settings.keys() - set(self.class_visible_traits()):
            raise AttributeError(f"PlotOverlay has no parameter '{min(unknown)}'.")
        super().__init__(identifier=identifier or "", **settings)

    def _figure(self, data: DataCollection) -> "Figure":
        from ..output.curves import set_axis

        name = self.identifier or self.table.path
        figure = plot_or_values(data, "" if name == "all" else name)
        for axes in (axes for axes in figure.axes if axes.lines or axes.images):
            set_axis(axes, "x", self.log_x and not axes.images, self.x_range)
            set_axis(axes, "y", self.log_y and not axes.images, self.y_range)
        return figure

    def render(self, canvas: Any, *, data: DataCollection | None, **kwargs: Any) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from ovito.qt_compat import QtGui

        if data is None:
            raise InputError("The plot has no pipeline. Add one to the scene, or choose it as this layer's source.")
        figure, (width, height) = self._figure(data), canvas.physical_size
        inches, room = figure.get_size_inches(), np.array([width, height]) - 2 * _MARGIN * height
        figure.set_dpi(max(10.0, min(self.size * width / inches[0], *(room / inches))))
        figure.patch.set_alpha(self.opacity)
        drawing = FigureCanvasAgg(figure)
        drawing.draw()
        pixels = np.asarray(drawing.buffer_rgba())
        rows, columns = pixels.shape[:2]
        image = QtGui.QImage(pixels.tobytes(), columns, rows, QtGui.QImage.Format.Format_RGBA8888).copy()
        size, margin = np.array([columns / width, rows / height]), _MARGIN * np.array([height / width, 1])
        corner = margin + np.array(_CORNERS[self.corner]) * (1 - size - 2 * margin)
        canvas.draw_image(image, pos=tuple(corner.tolist()), size=tuple(size.tolist()), anchor="south west")
