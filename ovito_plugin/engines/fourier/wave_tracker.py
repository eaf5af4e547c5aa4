"""Following a drifting density wave."""

import itertools

import numpy as np
from scipy.optimize import minimize_scalar

from ...core.arrays import Array
from ...core.diagnostics import diagnostic
from ...core.errors import InputError
from ...core.frame import Frame
from ..pairs.layers import Indices


def track(frame: Frame, wavenumbers: Indices, previous: Array) -> Array:
    """The maximum of f(s) = Σ_j w_j Π_i cos 2πn_i(s_i − s_ij) nearest to `previous`, in fractional coordinates.

    The product runs over the directions with n_i ≠ 0, and w is the frame's field "weight", if it has one.
    """
    cell, axes = frame.cell, np.flatnonzero(wavenumbers).tolist()
    if not all(axis < cell.dim and cell.periodic[axis] for axis in axes):
        raise InputError(
            f"tracker_wavenumbers is {wavenumbers}, but a wave can only be followed along periodic directions. "
            "Set the others to 0."
        )
    numbers = np.array(wavenumbers)[axes]
    weights = frame.fields.get("weight", np.ones(frame.count))
    phases = [2 * np.pi * n * cell.fractional(frame.positions, axis) for n, axis in zip(numbers, axes, strict=True)]
    letters = "abc"[: len(axes)]
    recipe = ",".join(["j", *(f"{letter}j" for letter in letters)]) + "->" + letters
    coefficients = np.einsum(recipe, weights, *(np.array([np.cos(phase), np.sin(phase)]) for phase in phases))
    if np.abs(coefficients).max() <= 1e-9 * np.abs(weights).sum():
        frame.warnings.append(diagnostic("no-tracked-wave"))
        return previous

    # Half a period along a direction flips the sign, so the maxima are an even number of half periods apart.
    peak, half = _peak(coefficients) / (2 * np.pi * numbers), 0.5 / numbers
    steps = np.round((previous[axes] - peak) / half) + np.array(list(itertools.product((0, -1, 1), repeat=len(axes))))
    candidates = peak + half * steps[steps.sum(axis=1) % 2 == 0]
    origin = np.zeros(3)
    origin[axes] = candidates[np.linalg.norm((candidates - previous[axes]) @ cell.vectors[axes], axis=1).argmin()]
    return origin


def _peak(coefficients: Array) -> Array:
    """The angles whose (cos, sin) vectors, contracted with the coefficients, give the largest value."""
    if coefficients.ndim == 1:
        return np.arctan2(coefficients[1:], coefficients[:1])
    if coefficients.ndim == 2:
        left, _, right = np.linalg.svd(coefficients)
        return np.concatenate([_peak(left[:, 0]), _peak(right[0])])

    def section(angle: float) -> Array:
        return coefficients @ np.array([np.cos(angle), np.sin(angle)])

    def depth(angle: float) -> float:
        return -float(np.linalg.norm(section(angle), 2))

    step = np.pi / 48
    coarse = min(step * np.arange(48), key=depth)
    angle = coarse + minimize_scalar(lambda x: depth(coarse + x), bounds=(-step, step), options={"xatol": 1e-10}).x
    return np.append(_peak(section(angle)), angle)
