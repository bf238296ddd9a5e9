"""The Ising normaliser's error on a large lattice, against the exact transfer-matrix value.

Usage: python benchmarks/ising_normaliser.py [ROWS COLUMNS]
"""

import os
import sys
import tempfile
import time

import numpy as np

from claimzoo.data import Graph
from claimzoo.distributions import ising_normaliser
from claimzoo.distributions.field_normaliser import field_normaliser


def exact_log_normaliser(rows: int, columns: int, omega: float, inclusion: float = 0.5) -> float:
    """Add the sites one at a time, summing over all but the last site of each row."""
    bond, odds = np.exp(omega * np.eye(2)), np.array([[1], [inclusion / (1 - inclusion)]])
    weights, total = np.ones(2**rows), 0.0
    for column in range(columns):
        for row in range(rows):
            if column:
                weights = (bond @ weights.reshape(2**row, 2, -1)).ravel()
            if row:
                weights = (weights.reshape(2 ** (row - 1), 2, 2, -1) * bond[:, :, None]).ravel()
            weights = (weights.reshape(2**row, 2, -1) * odds).ravel()
            total += np.log(weights.sum())
            weights /= weights.sum()
    return total


def main(rows: int = 14, columns: int = 26) -> None:
    sites = np.arange(rows * columns).reshape(rows, columns)
    pairs = [
        *zip(sites[1:].flat, sites[:-1].flat, strict=True),
        *zip(sites[:, 1:].flat, sites[:, :-1].flat, strict=True),
    ]
    with tempfile.TemporaryDirectory() as os.environ["CLAIMZOO_CACHE"]:
        start = time.process_time()
        normaliser = ising_normaliser(Graph.from_edges(pairs))
        seconds = time.process_time() - start
        surface = field_normaliser(Graph.from_edges(pairs))
        surface_seconds = time.process_time() - start - seconds
    omegas = np.linspace(0, 2, 41)
    exact = np.array([exact_log_normaliser(rows, columns, omega) for omega in omegas])
    errors = normaliser(omegas) - exact
    worst = np.abs(errors).argmax()
    print(f"{rows} x {columns} lattice, {seconds:.1f} s; estimated standard error {normaliser.error:.3f}")
    print(
        f"largest error {errors[worst]:+.3f}, at omega {omegas[worst]:.2f}, where log Z is {exact[worst]:.1f}"
    )
    points = [(w, p) for w in (0.2, 0.5, 0.8, 0.9, 1.0, 1.5) for p in (0.02, 0.2, 0.4, 0.48, 0.497, 0.5, 0.7)]
    errors = np.array([surface(*point) - exact_log_normaliser(rows, columns, *point) for point in points])
    worst = np.abs(errors).argmax()
    print(f"in an external field, {surface_seconds:.1f} s; estimated largest error {surface.error:.3f}")
    print(f"largest error {errors[worst]:+.3f}, at (omega, inclusion) {points[worst]}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
