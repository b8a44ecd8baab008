"""Writes levy.json: probabilities of given points by mpmath and SciPy, and prices by quadrature.

Usage: python levy.py > levy.json
"""

import json
from collections.abc import Callable

import mpmath as mp
import numpy as np
from scipy import integrate, special, stats

mp.mp.dps = 60
NORMALS = [-12.0, -8.0, -4.75, -2.0, -0.3, 0.0, 0.4, 1.5, 2.5, 3.3, 3.9, 5.0, 8.0, 12.0]
SHAPES = [1e-4, 1e-3, 0.03, 0.1, 0.5, 1.0, 3.125, 50.0, 3e3, 1e5]


def root(tail: Callable[[float, bool], float], normal: float, low: float, high: float) -> float | None:
    """The point whose lower or upper tail is that of the normal deviate, if it is in range."""
    upper, target = normal > 0, special.ndtr(-abs(normal))
    start = low
    for _ in range(75):
        middle = (low + high) / 2
        low, high = (middle, high) if (tail(middle, upper) > target) == upper else (low, middle)
    return None if low == start else low


def gamma(shape: float, normal: float) -> list[float] | None:
    def tail(y: float, upper: bool) -> float:
        return (special.gammaincc if upper else special.gammainc)(shape, np.exp(y))

    y = root(tail, normal, -650, 15)
    return None if y is None else [shape, normal, float(np.exp(y)), slope(shape * y - mp.exp(y) - mp.loggamma(shape), normal)]


def beta(a: float, b: float, normal: float) -> list[float] | None:
    def tail(y: float, upper: bool) -> float:
        if y < 0:
            return (special.betaincc if upper else special.betainc)(a, b, special.expit(y))
        return (special.betainc if upper else special.betaincc)(b, a, special.expit(-y))

    y = root(tail, normal, -650, 650)
    if y is None or y > 649:
        return None
    return [a, b, normal, y, slope(a * y - (a + b) * mp.log1p(mp.exp(y)) - mp.log(mp.beta(a, b)), normal)]


def inverse_gaussian(shape: float, normal: float) -> list[float] | None:
    def tail(y: float, upper: bool) -> float:
        x = mp.exp(y)
        near, far = (mp.sqrt(shape / x) * (x + sign) for sign in (-1, 1))
        mirrored = mp.exp(2 * shape) * mp.ncdf(-far)
        return mp.ncdf(-near) - mirrored if upper else mp.ncdf(near) + mirrored

    y = root(tail, normal, -30, 30)
    if y is None:
        return None
    log_density = mp.log(shape / 2 / mp.pi) / 2 - y / 2 - shape * (mp.cosh(y) - 1)
    return [shape, normal, float(np.exp(y)), slope(log_density, normal)]


def slope(log_density: mp.mpf, normal: float) -> float:
    """How fast the normal deviate moves with the logarithm or logit of the point."""
    return float(f"{float(mp.exp(log_density) / mp.npdf(normal)):.3g}")


def call(clock: stats.rv_continuous, correction: float, strike: float) -> float:
    """At spot 100, rate 0.1 and maturity 1, with theta -0.2 and sigma 0.3, given the clock."""

    def given(g: float) -> float:
        forward, deviation = 100 * np.exp(0.1 - correction - 0.155 * g), 0.3 * np.sqrt(g)
        d = np.log(forward / strike) / deviation + deviation / 2
        return clock.pdf(g) * (forward * special.ndtr(d) - strike * special.ndtr(d - deviation))

    return np.exp(-0.1) * integrate.quad(given, 0, 40, points=[0.1, 1, 5], epsabs=1e-11)[0]


PAIRS = [(a, a) for a in SHAPES] + [(1e-4, 1e5), (1e5, 1e-4), (0.01, 2.0), (30.0, 0.2), (1e5, 700.0)]
TABLES = {
    "gamma": [gamma(shape, z) for shape in SHAPES for z in NORMALS],
    "beta": [beta(a, b, z) for a, b in PAIRS for z in [*NORMALS, -1e-4, 3e-4, 0.02]],
    "inverse_gaussian": [inverse_gaussian(shape, z) for shape in SHAPES[::3] for z in NORMALS],
    "calls": [
        [k, call(stats.gamma(1 / 0.3, scale=0.3), -np.log(1.0465) / 0.3, k),
         call(stats.invgauss(0.3, scale=1 / 0.3), (1 - np.sqrt(1.093)) / 0.3, k)]
        for k in (70, 101, 130)
    ],
}
lines = (f'"{name}": {json.dumps([row for row in rows if row])}' for name, rows in TABLES.items())
print("{" + ",\n".join(lines) + "}")
