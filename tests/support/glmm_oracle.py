"""Adam et al.'s equations with dense matrices, as printed, and a small awkward panel to try them on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


def ragged_panel(seed=0, groups=9, rate=6.0):
    """Groups of unequal length, with skipped periods, one to three rows a cell, and rows out of order."""
    rng = np.random.default_rng(seed)
    rows = []
    for group in range(groups):
        lasting, drift = rng.normal(0, 0.6), 0.0
        for period in range(1, 11):
            drift = 0.5 * drift + rng.normal(0, 0.4)
            for _ in range(rng.choice(4, p=[0.25, 0.35, 0.2, 0.2])):
                x, exposure = rng.normal(3, 1), rng.uniform(0.5, 2)
                claims = rng.poisson(exposure * rate * np.exp(0.3 * (x - 3) + lasting + drift))
                rows.append((f"g{group}", period, x, exposure, claims))
    table = pd.DataFrame(rows, columns=["region", "date", "x", "exposure", "claims"])
    return table.sample(frac=1, random_state=seed).reset_index(drop=True)


def gamma(periods, rho):
    return rho ** np.abs(np.subtract.outer(periods, periods)) / (1 - rho**2)


@dataclass
class Dense:
    """Eq. 6, with u in every period of the span, whether a group has rows in it or not."""

    y: np.ndarray
    offset: np.ndarray
    X: np.ndarray
    Z1: np.ndarray
    Z2: np.ndarray
    periods: np.ndarray

    @classmethod
    def of(cls, table):
        group, names = pd.factorize(table["region"], sort=True)
        periods = np.arange(table["date"].min(), table["date"].max() + 1)
        cell = group * len(periods) + table["date"].to_numpy() - periods[0]
        X = np.column_stack([np.ones(len(table)), table["x"]])
        Z1, Z2 = np.eye(len(names))[group], np.eye(len(names) * len(periods))[cell]
        return cls(table["claims"].to_numpy(), np.log(table["exposure"].to_numpy()), X, Z1, Z2, periods)

    def G2(self, rho):
        return np.kron(np.eye(self.Z1.shape[1]), gamma(self.periods, rho))

    def mpql(self, group_variance, time_variance, rho):
        """MPQL steps 1 to 6. Returns [beta, v, u], the inverse of V_k, and eta."""
        design, m = np.hstack([self.X, self.Z1, self.Z2]), self.Z1.shape[1]
        penalty = np.zeros((design.shape[1],) * 2)
        penalty[2 : 2 + m, 2 : 2 + m] = np.eye(m) / group_variance
        penalty[2 + m :, 2 + m :] = np.linalg.inv(time_variance * self.G2(rho))
        effects = np.r_[np.log(self.y.max()), np.zeros(design.shape[1] - 1)]
        for _ in range(50):
            mu = np.exp(self.offset + design @ effects)
            inverse = np.linalg.inv(design.T * mu @ design + penalty)
            step = inverse @ (design.T @ (self.y - mu) - penalty @ effects)
            effects += step
            if np.abs(step).max() < 1e-11:
                return effects, inverse, design @ effects
        raise AssertionError("The dense MPQL did not converge.")

    def scoring(self, eta, omega, constant):
        """REML steps 2 to 7, for omega = (sigma_v^2, sigma_u^2, rho, sigma_e^2). Returns s and F."""
        mu = np.exp(self.offset + eta)
        adjusted = eta + (self.y - mu) / mu
        by_rho = self.G2(omega[2] + 1e-20j).imag * 1e20  # the complex step differentiates exactly
        parts = [
            self.Z1 @ self.Z1.T,
            self.Z2 @ self.G2(omega[2]) @ self.Z2.T,
            omega[1] * self.Z2 @ by_rho @ self.Z2.T,
            np.eye(len(mu)) if constant else np.diag(1 / mu),
        ]
        inverse = np.linalg.inv(omega[0] * parts[0] + omega[1] * parts[1] + omega[3] * parts[3])
        P = inverse - inverse @ self.X @ np.linalg.inv(self.X.T @ inverse @ self.X) @ self.X.T @ inverse
        products = [P @ part for part in parts]
        score = [(adjusted @ product @ P @ adjusted - np.trace(product)) / 2 for product in products]
        return np.array(score), np.array([[np.sum(a * b.T) / 2 for a in products] for b in products])

    def estimate(self, rho, constant):
        """Alternate the two procedures until they agree."""
        omega = np.array([0.5, 0.2, 0.5 if rho is None else rho, 0.5 if constant else 1.0])
        free = np.array([True, True, rho is None, constant])
        for _ in range(200):
            effects, inverse, eta = self.mpql(*omega[:3])
            score, information = self.scoring(eta, omega, constant)
            covariance = np.linalg.inv(information[np.ix_(free, free)])
            step = covariance @ score[free]
            if np.abs(step).max() < 1e-9:
                errors = np.full(4, np.nan)
                errors[free] = np.sqrt(np.diag(covariance))
                return effects, np.sqrt(np.diag(inverse)), eta, omega, errors
            omega[free] += step / max(1, 2 * np.abs(step / omega[free]).max())
        raise AssertionError("The dense REML did not converge.")
