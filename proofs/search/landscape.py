"""Polynomials in positive variables as functions of the logarithms, in floats, to guide searches."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from epiproof.symbolic.algebra.rational import Polynomial, variables_of

Floats = NDArray[np.float64]
_FLOPS_PER_SCALE = 6_000_000
_REACH = 60.0
"""The largest logarithm tried."""


class Terms:
    """A polynomial's exponents, and the logarithms and signs of its coefficients."""

    def __init__(self, polynomial: Polynomial, names: Sequence[str]) -> None:
        columns = [polynomial.context().variable_to_index(name) for name in names]
        self.exponents = np.array([[int(powers[i]) for i in columns] for powers in polynomial.monoms()], dtype=float)
        coefficients = polynomial.coeffs()
        self.logs = np.array([_log(abs(int(each.p))) - _log(int(each.q)) for each in coefficients])
        self.is_positive = np.array([bool(each > 0) for each in coefficients])

    def values(self, points: Floats) -> Floats:
        return np.asarray(np.exp(points @ self.exponents.T + self.logs) @ np.where(self.is_positive, 1.0, -1.0))

    def margin(self, points: Floats) -> Floats:
        """Return log(positive terms / negative terms) at each row: it has the polynomial's sign, and no scale."""
        logs = points @ self.exponents.T + self.logs
        sizes = np.exp(logs - logs.max(axis=1, keepdims=True))
        return np.asarray(np.log(sizes @ self.is_positive + 1e-300) - np.log(sizes @ ~self.is_positive + 1e-300))

    def margin_and_slope(self, point: Floats) -> tuple[float, Floats]:
        logs, value, slope = self.exponents @ point + self.logs, 0.0, np.zeros_like(point)
        for side, chosen in ((1, self.is_positive), (-1, ~self.is_positive)):
            if not chosen.any():
                return -side * 700.0, slope
            top = logs[chosen].max()
            sizes = np.exp(logs[chosen] - top)
            value += side * (top + np.log(sizes.sum()))
            slope += side * (sizes @ self.exponents[chosen]) / sizes.sum()
        return value, slope


def _log(whole: int) -> float:
    shift = max(0, whole.bit_length() - 900)
    return float(np.log(float(whole >> shift)) + shift * np.log(2))


class Landscape:
    """How nearly some polynomials are all positive."""

    def __init__(self, polynomials: Sequence[Polynomial]) -> None:
        self.names = sorted({name for polynomial in polynomials for name in variables_of(polynomial)})
        self._parts = [Terms(polynomial, self.names) for polynomial in polynomials]
        self._size = sum(len(polynomial) for polynomial in polynomials)

    def _margins(self, points: Floats) -> Floats:
        return np.asarray(np.min([part.margin(points) for part in self._parts], axis=0))

    def _named(self, point: Floats) -> dict[str, float]:
        return dict(zip(self.names, map(float, np.exp(point)), strict=True))

    def _samples(self, spread: float, limit: int) -> tuple[Floats, Floats]:
        count = int(np.clip(_FLOPS_PER_SCALE // self._size, 20, limit))
        points = np.random.default_rng(int(spread)).normal(0, spread, (count, len(self.names))).clip(-_REACH, _REACH)
        return points, self._margins(points)

    def feasible_points(self) -> Iterator[dict[str, float]]:
        """Yield points where all seem positive: log-uniform samples, then climbs from the best and from vertices."""
        starts = []
        for spread in (1, 2, 4, 8, 16):
            points, margins = self._samples(spread, 3000)
            hits = points[margins > 1e-9]
            yield from map(self._named, hits[np.argsort(np.abs(hits).sum(axis=1))[:3]])
            starts += list(points[np.argsort(-margins)[:2]])
        for start in (*starts, *self._vertex_directions()):
            point, margin = self.climb(start)
            if margin > 1e-12:
                yield self._named(self._drawn_in(point))

    def best_point(self) -> dict[str, float]:
        """Return a point at a moderate distance where they come closest to being all positive."""
        points, margins = self._samples(2, 300)
        return self._named(points[np.argmax(margins - 0.02 * np.abs(points).sum(axis=1))])

    def climb(self, start: Floats) -> tuple[Floats, float]:
        from scipy.optimize import minimize

        def shortfall(point: Floats) -> tuple[float, Floats]:
            pairs = [part.margin_and_slope(point) for part in self._parts]
            margins = np.array([min(margin, 1.0) for margin, _ in pairs])
            weights = np.exp(-30 * (margins - margins.min()))
            slope = sum(w * each for w, (margin, each) in zip(weights, pairs, strict=True) if margin < 1) + 0 * point
            return float(np.log(weights.sum()) / 30 - margins.min()), -slope / weights.sum()

        bounds = [(-_REACH, _REACH)] * len(start)
        point = minimize(shortfall, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 80}).x
        return point, float(self._margins(point[None])[0])

    def _drawn_in(self, point: Floats) -> Floats:
        """Return the point nearest the origin, along the ray, that keeps some of the margin."""
        ray = np.linspace(0, 1, 41)[:, None] * point
        margins = self._margins(ray)
        return np.asarray(ray[np.argmax(margins >= min(0.05, margins[-1] / 2))])

    def _vertex_directions(self) -> Iterator[Floats]:
        """Yield directions in which a positive term of the longest polynomial outgrows all its negative ones."""
        from scipy.optimize import linprog

        part = max(self._parts, key=lambda each: len(each.logs))
        rising, falling = part.exponents[part.is_positive], part.exponents[~part.is_positive]
        if len(falling) == 0:
            return
        chosen = np.random.default_rng(0).permutation(len(rising))[: max(2, min(40, 60_000 // len(falling)))]
        for exponent in rising[chosen]:
            # The direction is u - v with u, v >= 0, and the smallest sum keeps it near the origin.
            gaps = falling - exponent
            result = linprog(np.ones(2 * len(self.names)), np.hstack([gaps, -gaps]), -np.ones(len(gaps)))
            if result.x is not None:
                direction = result.x[: len(self.names)] - result.x[len(self.names) :]
                yield np.clip(direction * (np.ptp(part.logs) + np.log(len(falling)) + 1), -_REACH, _REACH)
