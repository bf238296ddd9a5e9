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


def exact_log_normaliser(rows: int, columns: int, omega: float) -> float:
    """Add the sites one at a time, summing over all but the last site of each row."""
    bond = np.exp(omega * np.eye(2))
    weights, total = np.ones(2**rows), 0.0
    for column in range(columns):
        for row in range(rows):
            if column:
                weights = (bond @ weights.reshape(2**row, 2, -1)).ravel()
            if row:
                weights = (weights.reshape(2 ** (row - 1), 2, 2, -1) * bond[:, :, None]).ravel()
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
    omegas = np.linspace(0, 2, 41)
    exact = np.array([exact_log_normaliser(rows, columns, omega) for omega in omegas])
    errors = normaliser(omegas) - exact
    worst = np.abs(errors).argmax()
    print(f"{rows} x {columns} lattice, {seconds:.1f} s; estimated standard error {normaliser.error:.3f}")
    print(
        f"largest error {errors[worst]:+.3f}, at omega {omegas[worst]:.2f}, where log Z is {exact[worst]:.1f}"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
