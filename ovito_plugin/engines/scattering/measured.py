"""A measured curve: which of the total-scattering functions it is, and what its header says."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...core import Array, InputError, Warnings, diagnostic, option
from ...core.delimited_text import split
from ...core.diagnostics import CorrelationWarning
from ...core.input_file import version_of
from ...core.limits import LARGEST
from .columns import FEWEST_POINTS, Columns, read_columns, require_numbers

STRUCTURE, INTERFERENCE, REDUCED_PDF = "total-structure-factor", "interference-function", "reduced-pdf"
REDUCED_STRUCTURE = "reduced-structure-factor"  # Q(S − 1).
EXCESS = "excess"  # S − 1.

_ENDINGS = {"gr": REDUCED_PDF, "sq": STRUCTURE, "fq": REDUCED_STRUCTURE, "mint01": INTERFERENCE}
_X_LABEL = re.compile(
    r"(?i)(distance |wave ?(vector|number) )?(?P<symbol>[rq])(?![a-z]{3})(?![a-z]\b)"
    r"|(?P<angle>(2|two)[ _*·-]?(th(eta)?|θ)|tth|angle)"
)
_Y_LABELS = (  # Without blanks, in lower case.
    (REDUCED_STRUCTURE, r"q[*·]?[(\[]s(\(q\))?-1|q[*·]?i\(q\)|f(\(q\))?[(\[/].*(aa|å|a|nm)\W*-1|f(\(q\))?[(\[]1/"),
    (EXCESS, r"[(\[]?s(\(q\)|_?q)?-1"),
    (STRUCTURE, r"s(\(q\)|_?q)?(?![a-z])"),
    (INTERFERENCE, r".*barn|interference"),
    (REDUCED_PDF, r"g(\(r\)|_?r)?(?![a-z])"),
)


@dataclass(frozen=True)
class Measured:
    """As it is read, its lengths are in ångström."""

    name: str
    kind: str
    x: Array
    y: Array
    radiation: str | None
    q_min: float | None
    q_max: float | None
    q_damp: float | None
    warnings: tuple[CorrelationWarning, ...]

    @property
    def q_range(self) -> tuple[float | None, float | None]:
        """That of the header. A curve in Q also tells its own end."""
        return self.q_min, self.q_max or (None if self.kind == REDUCED_PDF else float(self.x[-1]))

    def in_unit(self, angstroms: float) -> "Measured":
        """For data whose unit of length is so many ångström."""
        x, y = {REDUCED_PDF: (-1, 2), REDUCED_STRUCTURE: (1, 1)}.get(self.kind, (1, 0))
        q_min, q_max, q_damp = (q and q * angstroms for q in (self.q_min, self.q_max, self.q_damp))
        return replace(self, x=self.x * angstroms**x, y=self.y * angstroms**y, q_min=q_min, q_max=q_max, q_damp=q_damp)


def read_measured(name: str, kind: str, wavelength: float = 0.0, is_for_nuclei: bool = False) -> Measured:
    """`kind` may be "auto". A wavelength that `is_for_nuclei` does not show that the curve is against 2θ."""
    path = Path(name.strip()).expanduser()
    try:
        return _read(path.absolute(), kind, wavelength, is_for_nuclei, version_of(path))
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"measured_file cannot be read ({error}). Check its name and its permissions.") from None


@lru_cache(maxsize=2)
def _read(path: Path, kind: str, wavelength: float, is_for_nuclei: bool, version: object) -> Measured:
    columns = read_columns(path)
    header, ending = "\n".join(columns.header), re.sub(r"\.(gz|bz2|xz|txt)$", "", path.name.lower()).rpartition(".")[2]
    places, x_label, y_label = _labels(columns)
    if len(places) < 2:
        raise InputError(f"The numbers in '{path.name}' are larger than {LARGEST:g}. Check that it is the curve.")
    require_numbers(path, columns, places)
    own = _own_kind(columns, ending, x_label, y_label)
    if kind == "auto" and own is None:
        raise InputError(
            f"Neither the name nor the header of '{path.name}' tells which curve it holds. Set measured_kind: "
            f"'{REDUCED_PDF}' for 4πrρ(g - 1), '{STRUCTURE}' for S(Q), '{REDUCED_STRUCTURE}' for Q(S - 1), or "
            f"'{INTERFERENCE}' for Keen's F(Q)."
        )
    if kind == "auto" or (kind == STRUCTURE and own in (REDUCED_STRUCTURE, EXCESS)):
        kind = own or kind
    symbol = (axis["symbol"] or "q").lower() if (axis := _X_LABEL.match(x_label)) else None
    if symbol not in (None, "r" if kind == REDUCED_PDF else "q"):
        raise InputError(f"'{path.name}' has a column '{x_label}', so it is no '{kind}'. Set measured_kind.")
    x, y, warnings = _points(path, columns, places, kind)
    is_unnamed = not axis and kind != REDUCED_PDF and ending not in _ENDINGS
    stated = wavelength or _wavelength(header)
    is_angle = is_unnamed and (stated if ending in ("xy", "xye") else wavelength and not is_for_nuclei)
    if is_angle or (axis and axis["angle"]):
        x = _wave_numbers(path, np.degrees(x) if "rad" in x_label.lower() else x, stated)
    elif is_unnamed and ending in ("xy", "xye"):
        warnings.append(diagnostic("measured-axis", file=path.name, remedy=option("wavelength")))
    elif re.search(r"(?i)(?<![a-z])nm", x_label):
        x, y = (10 * x, y / 100) if kind == REDUCED_PDF else (x / 10, y / (10 if kind == REDUCED_STRUCTURE else 1))
    if kind == REDUCED_PDF:
        _require_reduced(path, x, y)
    elif kind == STRUCTURE and y.min() < 0 and abs(np.median(y[len(y) // 2 :])) < 0.2:
        kind = EXCESS
        warnings.append(diagnostic("measured-offset", file=path.name))
    radiation = _radiation(header) or ("neutron" if ending == "mint01" or "barn" in y_label.lower() else None)
    q_min, q_max, q_damp = (_setting(header, name) for name in ("min", "max", "damp"))
    return Measured(path.name, kind, x, y, radiation, q_min, q_max, q_damp, tuple(warnings))


def _labels(columns: Columns) -> tuple[list[int], str, str]:
    """The columns of x and y, and their labels. Empty columns and row numbers may stand before them."""
    values = columns.values
    filled = np.flatnonzero(np.isfinite(values).any(axis=0)).tolist()
    counts_rows = len(filled) > 2 and values[0, filled[0]] in (0, 1) and (np.diff(values[:, filled[0]]) == 1).all()
    for line in reversed(columns.header[-3:]):
        text = re.sub(r"^\W*#L\b|^[#%!\s]+", "", line).replace("|", "\t")
        names = split(text, columns.delimiter.replace("|", "\t"))
        text = re.sub(r"(?i)\b(2|two) (theta|θ)", "2theta", text)
        if len(names) < 2 or columns.delimiter == " ":
            names = split(text, " ") if '"' in text else re.split(r"\s*,\s*|(?<![\s-])\s+(?![\s(\[/-])", text.strip())
        names = [name for name in names if name]
        places = filled[bool(counts_rows and len(names) < len(filled)) :]
        # In a title, a word may look like a label. So x is sought further on only if each column has a name.
        candidates = names if len(names) == len(places) else names[:1]
        x = next((n for n, name in enumerate(candidates) if _X_LABEL.match(name)), None)
        if x is not None and len(names) > 1 and "=" not in text:
            others = [n % min(len(names), len(places)) for n in range(x + 1, x + min(len(names), len(places)))]
            known = [n for n in others if _kind_of(names[n])] or others
            y = next((n for n in known if not names[n].startswith("g")), known[0])  # G(r) goes before g(r).
            return [places[x], places[y]], names[x], names[y]
    return filled[int(counts_rows) :][:2], "", ""


def _kind_of(label: str) -> str | None:
    return next((kind for kind, pattern in _Y_LABELS if re.match(pattern, re.sub(r"\s", "", label.lower()))), None)


def _own_kind(columns: Columns, ending: str, x_label: str, y_label: str) -> str | None:
    """Keen's F(Q) is not diffpy's, so that label tells nothing without a unit."""
    by_label, axis = _kind_of(y_label), _X_LABEL.match(x_label)
    if by_label or (axis and axis["symbol"] in ("r", "R")):
        return by_label or REDUCED_PDF
    stated = re.search(r"(?im)^\W*outputtypes?\s*=\s*(gr|sq|fq)\W*$", "\n".join(columns.header))
    # RMCProfile's files have diffpy's endings and Keen's functions. They begin with the number of points.
    if ending == "fq" and [line.strip() for line in columns.header[:1]] == [str(len(columns.rows))]:
        return None
    by_name = _ENDINGS.get(ending) or (ending if ending in (STRUCTURE, INTERFERENCE) else None)
    return by_name or (_ENDINGS[stated[1].lower()] if stated else None)


def _points(path: Path, columns: Columns, places: list[int], kind: str) -> tuple[Array, Array, Warnings]:
    """By rising x, without gaps and without the zeros that pad a curve in Q."""
    values, lines = columns.values[:, places], np.array([row.line for row in columns.rows])
    x, y = values[:, 0], values[:, 1]
    kept, warnings = np.isfinite(x) & np.isfinite(y), []
    if not kept.all():
        warnings.append(diagnostic("measured-lines", count=(~kept).sum(), file=path.name, line=lines[~kept][0]))
    if kind != REDUCED_PDF:
        filled = np.flatnonzero(kept & (y != 0))
        kept[: filled.min(initial=len(y))] = kept[filled.max(initial=0) + 1 :] = False
    kept[1:] &= (values[1:] != 0).any(axis=1)
    order = np.flatnonzero(kept)[np.argsort(x[kept], kind="stable")]
    x, y = x[order], y[order]
    if np.count_nonzero(y) < FEWEST_POINTS or x[0] < 0:
        fault = "fewer than five points that are not 0" if np.count_nonzero(y) < FEWEST_POINTS else "a negative r or Q"
        raise InputError(f"'{path}' has {fault}. Its first column must be r or Q, and its second the curve.")
    if len(repeated := np.flatnonzero(np.diff(x) == 0)):
        first, second = lines[order][repeated[0] : repeated[0] + 2]
        raise InputError(
            f"Lines {first} and {second} of '{path}' are both for {x[repeated[0]]:g}. Keep one curve in the file, "
            "with r or Q in its first column. If commas part the columns, decimals need a point."
        )
    return x, y, warnings


def _require_reduced(path: Path, r: Array, y: Array) -> None:
    """4πrρ(g − 1) starts at 0 and falls. The other functions of r that share its letter do not."""
    start = y[(r > 0) & (r < 0.6)]
    is_level = len(start) > 3 and r[0] < 0.3 and np.ptp(start) < -0.1 * start.mean()
    # That of a nanoparticle has no mean density subtracted, but it falls to 0 again.
    is_positive = y.min() > -0.02 * y.max() and np.median(y[-len(y) // 10 :]) > 0.05 * y.max()
    if is_level or is_positive:
        like = "level and negative near r = 0, as Keen's G(r) is" if is_level else "positive throughout, as g(r) is"
        raise InputError(
            f"The curve in '{path.name}' is {like}. The comparison is with 4πrρ(g - 1). Convert it, or give the "
            "measured S(Q) instead."
        )


def _radiation(header: str) -> str | None:
    """What a key says; or else the only one that is named at all."""
    words = {"xray": r"x-?rays?|pdfgetx2", "neutron": r"neutrons?|pdfgetn"}
    for before in r"\b(mode|radiation|stype|source|probe)\s*[=:]\s*", r"\b":
        named = [name for name, word in words.items() if re.search(rf"(?i){before}({word})\b", header)]
        if len(named) == 1:
            return named[0]
    return None


def _wavelength(header: str) -> float:
    """In ångström; 0 if the header does not give it."""
    found = re.search(r"(?i)(?<![a-z])(?:wave_?length|lambda|λ)([^=:\n\d]{,12})[=:\s]\s*(\d+[.,]\d+)(.{,4})", header)
    return 0.0 if found is None else float(found[2].replace(",", ".")) * (10 if "nm" in found[1] + found[3] else 1)


def _wave_numbers(path: Path, angles: Array, wavelength: float) -> Array:
    """Q = 4π sin(θ)/λ, from 2θ in degrees."""
    if not wavelength:
        raise InputError(
            f"'{path.name}' is a curve against 2θ, and has no wavelength. Give {option('wavelength')}, in Å."
        )
    if angles[-1] > 180:
        raise InputError(
            f"'{path.name}' goes up to 2θ = {angles[-1]:g}°, which is more than 180°. Check its first column."
        )
    return 4 * np.pi * np.sin(np.radians(angles / 2)) / wavelength


def _setting(header: str, name: str) -> float | None:
    found = re.search(
        rf"(?i)(?<![a-z_])q[_ ]?{name}\s*[=:][\s;,\"]*(\d+(?:[.,]\d+)?(?:e[+-]?\d\d?)?)(.{{0,4}})", header
    )
    return None if found is None else float(found[1].replace(",", ".")) / (10 if "nm" in found[2] else 1)
