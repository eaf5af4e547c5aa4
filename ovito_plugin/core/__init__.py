"""The vocabulary: cell, frame, bins, species, results, averaging, errors, limits, steps. Private.

What most files need can be imported from here. No constant can, because the kernels' cache would not see it change.
"""

from .arrays import Array, frozen, grown, project, ratio
from .bins import Bins
from .cell import Cell
from .diagnostics import Warnings, abridged, collecting, diagnostic, emit, warn
from .errors import InputError, PartialFrameError, did_you_mean, naming_frame, option, printable, suggest
from .frame import Frame
from .input_file import InputFile
from .results import Results
from .species import Species
from .sums import Sums
from .tasks import Steps, Workers, between, in_threads, run, spans, thread_count
from .units import Units
