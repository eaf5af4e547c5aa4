"""The slow, obvious sums that the fast code is held against."""

import itertools

import numpy as np


def pairs(system, cutoff):
    """(i, j, separation vector) of all ordered pairs closer than the cutoff, images included."""
    fractional = system.fractional
    wrapped = (fractional - np.floor(fractional) * system.pbc) @ system.vectors
    reach = np.ceil(cutoff * np.linalg.norm(np.linalg.inv(system.vectors), axis=0)).astype(int) * system.pbc
    found = []
    for shift in itertools.product(*(range(-n, n + 1) for n in reach)):
        separations = wrapped[None] + shift @ system.vectors - wrapped[:, None]
        close = np.linalg.norm(separations, axis=2) < cutoff
        if not any(shift):
            np.fill_diagonal(close, False)
        found.append((*np.nonzero(close), separations[close]))
    return tuple(np.concatenate(part) for part in zip(*found, strict=True))


def shell_volumes(edges, dim):
    return np.diff(np.pi * edges**2 if dim == 2 else 4 / 3 * np.pi * edges**3)


def wave_vectors(system, q_max):
    highest = (q_max * np.linalg.norm(system.vectors, axis=1) / (2 * np.pi)).astype(int) + 1
    indices = np.array(list(itertools.product(*(range(-n, n + 1) for n in highest))))
    vectors = 2 * np.pi * indices @ np.linalg.inv(system.vectors).T
    lengths = np.linalg.norm(vectors, axis=1)
    return vectors[(lengths > 0) & (lengths < q_max * 1.000001)]


def fourier(system, vectors, weights):
    return np.exp(-1j * vectors @ system.positions.T) @ weights


def bin_means(x, values, start, stop, count, empty=0.0):
    slots = np.floor((x - start) / (stop - start) * count + 1e-9)
    return np.array([values[slots == k].mean() if (slots == k).any() else empty for k in range(count)])


def grid_tables(system, first, second, spacing):
    """C(r) by rolling the grids against each other, and C(q) from full complex transforms."""
    shape = np.maximum(1, (np.linalg.norm(system.vectors, axis=1) / spacing).astype(int))
    places = tuple((np.floor(system.fractional * shape).astype(int) % shape).T)
    grids = np.zeros((2, *shape))
    np.add.at(grids[0], places, first)
    np.add.at(grids[1], places, second)
    indices = np.array(list(itertools.product(*(range(-(n // 2), n - n // 2) for n in shape))))
    indices = indices[indices.any(axis=1)]
    axes = tuple(range(system.dim))
    real = np.array([(np.roll(grids[0], -m, axes) * grids[1]).sum() for m in indices]) * shape.prod()
    power = (np.fft.fftn(grids[0]) * np.fft.fftn(grids[1]).conj()).real[tuple(indices.T)] * system.volume
    distances = np.linalg.norm(indices / shape @ system.vectors, axis=1)
    wave_numbers = 2 * np.pi * np.linalg.norm(indices @ np.linalg.inv(system.vectors).T, axis=1)
    count = int(system.width / 2 / spacing)
    return (
        bin_means(distances, real, 0, system.width / 2, count) / system.count**2,
        bin_means(wave_numbers, power, 0, count * 2 * np.pi / system.width, count) / system.count**2,
    )


def same_layer(system, k, i, separations):
    """For each pair, whether the partner (or its image) is in the layer of particle i."""
    phase = np.angle(np.exp(1j * system.positions @ k).sum())
    start = system.positions[i]
    return np.round((start @ k - phase) / (2 * np.pi)) == np.round(((start + separations) @ k - phase) / (2 * np.pi))


def part_of(part, first, second, directions):
    """Row by row. Without a direction, the mean over all."""
    dim, full = directions.shape[1], (first * second).sum(axis=1)
    first, second, squares = first[:, :dim], second[:, :dim], (directions**2).sum(axis=1)
    along = (first * directions).sum(axis=1) * (second * directions).sum(axis=1) / np.maximum(squares, 1e-20)
    along = np.where(squares > 1e-20, along, (first * second).sum(axis=1) / dim)
    return {"full": full, "longitudinal": along, "transverse": (full - along) / (dim - 1)}[part]
