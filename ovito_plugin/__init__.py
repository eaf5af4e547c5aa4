"""Correlation functions for OVITO. The names in `__all__` are the public interface; the subpackages are private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.diagnostics import CorrelationWarning
from .core.errors import InputError
from .files.fixup_modifiers import _Differences, _Mending, _MendingWithVelocities  # noqa: F401  (for .ovito files)
from .files.h5md_reader import _H5mdReader  # noqa: F401
from .files.load import load
from .files.tables.reader import CoordinateTableReader
from .host.array_input import from_arrays
from .host.combining import combine
from .host.plotting import PlotOverlay, plot, summary
from .modifiers.bond_order import LayerBondOrderModifier
from .modifiers.conductivity import IonicConductivityModifier
from .modifiers.correlation_map import CorrelationMapModifier
from .modifiers.density import DensityHistogramModifier
from .modifiers.dielectric import DielectricConstantModifier
from .modifiers.dynamic_structure import DynamicStructureFactorModifier
from .modifiers.lifetime import PairLifetimeModifier
from .modifiers.molecule_centers import MoleculeCentersModifier
from .modifiers.msd import MeanSquareDisplacementModifier
from .modifiers.nematic import NematicOrderModifier
from .modifiers.observables import SystemObservablesModifier
from .modifiers.orientation import OrientationCorrelationModifier
from .modifiers.pair_distribution import PairDistributionModifier
from .modifiers.smectic import SmecticOrderModifier
from .modifiers.spatial import SpatialCorrelationFunctionModifier
from .modifiers.steinhardt import SteinhardtVectorsModifier
from .modifiers.structure_factor import StaticStructureFactorModifier
from .modifiers.time_correlation import TimeCorrelationModifier
from .modifiers.total_scattering import TotalScatteringModifier
from .modifiers.van_hove import VanHoveModifier

if TYPE_CHECKING:
    from .batch.api import analyze
    from .output.comparison import compare
    from .output.result import Result
    from .output.stored_results import read_results

# Imported on first use: OVITO Pro imports every extension when it starts, and needs none of these.
_ON_FIRST_USE = {
    "analyze": ".batch.api",
    "compare": ".output.comparison",
    "Result": ".output.result",
    "read_results": ".output.stored_results",
}

__all__ = [
    "CoordinateTableReader",
    "CorrelationMapModifier",
    "CorrelationWarning",
    "DensityHistogramModifier",
    "DielectricConstantModifier",
    "DynamicStructureFactorModifier",
    "InputError",
    "IonicConductivityModifier",
    "LayerBondOrderModifier",
    "MeanSquareDisplacementModifier",
    "MoleculeCentersModifier",
    "NematicOrderModifier",
    "OrientationCorrelationModifier",
    "PairDistributionModifier",
    "PairLifetimeModifier",
    "PlotOverlay",
    "Result",
    "SmecticOrderModifier",
    "SpatialCorrelationFunctionModifier",
    "StaticStructureFactorModifier",
    "SteinhardtVectorsModifier",
    "SystemObservablesModifier",
    "TimeCorrelationModifier",
    "TotalScatteringModifier",
    "VanHoveModifier",
    "analyze",
    "combine",
    "compare",
    "from_arrays",
    "load",
    "plot",
    "read_results",
    "summary",
]


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'ovito_plugin' has no attribute '{name}'")
    return getattr(import_module(_ON_FIRST_USE[name], __name__), name)


def __dir__() -> list[str]:
    return [*globals(), *_ON_FIRST_USE]
