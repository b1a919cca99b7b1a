"""The alignment in its plain form, as the reference: every cell, every edge, no pruning and no taps."""

import math

import numpy as np


def edge_gain(template, curve, i, j, rows, columns):
    """The inner product along the edge that ends in (i, j), of the linearly interpolated SRSFs."""
    nodes, weights = np.array([-1, 1]) / math.sqrt(3), np.ones(2)  # Gauss-Legendre: exact for a parabola
    pieces = rows * columns
    along = ((np.arange(pieces)[:, None] + (nodes + 1) / 2) / pieces).ravel()
    samples = np.arange(len(template))
    first = np.interp(i - rows + along * rows, samples, template)
    second = np.interp(np.add.outer(j - columns, along * columns), samples, curve)
    return (first * second) @ np.tile(weights, pieces) / (2 * math.sqrt(pieces))


def best_path(template, curve, max_step):
    """The best path's gain, and its warp. From the end back, ties go to the slope nearest to 1."""
    points = len(template)
    steps = range(1, max_step + 1)
    edges = [(rows, columns) for rows in steps for columns in steps if math.gcd(rows, columns) == 1]
    edges.sort(key=lambda edge: max(edge) / min(edge))
    gains = np.full((points, points, len(edges)), -np.inf)
    table = np.full((points, points), -np.inf)
    table[0, 0] = 0
    for i in range(1, points):
        for edge, (rows, columns) in enumerate(edges):
            if rows <= i and columns < points:
                j = np.arange(columns, points)
                gain = table[i - rows, j - columns] + edge_gain(template, curve, i, j, rows, columns)
                gains[i, j, edge] = gain
        table[i] = gains[i].max(axis=1)
    came_by = np.array(edges)[(gains >= (table - 1e-14 * np.abs(table))[..., None]).argmax(axis=2)]
    corners = [np.array([points - 1, points - 1])]
    while corners[-1].any():
        corners.append(corners[-1] - came_by[tuple(corners[-1])])
    rows, columns = np.array(corners[::-1]).T
    return table[-1, -1], np.interp(np.arange(points), rows, columns) / (points - 1)


def path_gain(template, curve, warp):
    """What the warp's own path gains. Its corners are where it meets the lattice."""
    positions = warp * (len(warp) - 1)
    rows = np.flatnonzero(np.abs(positions - positions.round()) < 1e-6)
    columns = positions[rows].round().astype(int)
    return sum(
        edge_gain(template, curve, *edge)
        for edge in zip(rows[1:], columns[1:], np.diff(rows), np.diff(columns), strict=True)
    )
