#!/usr/bin/env python3
"""Times the peers on the workloads of docs/performance.md: one thread, one JSON line a result.

Needs: pip install numpy scipy numba QuantLib
Usage: peers.py throughput | accuracy [CASE...]
"""
import json
import os
import sys
import time
from collections.abc import Callable

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtr, ndtri
from scipy.stats import qmc

DISCOUNT = np.exp(-0.05)
REPLICATES = 16
Array = np.ndarray
# A payoff of uniform points, and their dimension.
Case = tuple[Callable[[Array], Array], int]


def emit(**row: object) -> None:
    print(json.dumps(row), flush=True)


def fastest(run: Callable[[], object], repeats: int = 3) -> float:
    run()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        run()
        times.append(time.process_time() - start)
    return min(times)


# QuantLib


def quantlib_options(paths: int) -> dict[str, Callable[..., tuple[float, float]]]:
    """Pricing calls by name. Fixings are ten days apart, with rates rescaled to one year."""
    import QuantLib as ql

    today = ql.Date(1, 1, 2026)
    ql.Settings.instance().evaluationDate = today
    days, years = ql.Actual360(), 7.0
    dates = [today + 10 * i for i in range(1, 253)]
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    rate, dividend = (ql.YieldTermStructureHandle(ql.FlatForward(today, r / years, days)) for r in (0.05, 0.0))
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2 / years**0.5, days))
    call, exercise = ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(dates[-1])

    def asian(**flags: bool) -> tuple[float, float]:
        option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, call, exercise)
        process = ql.BlackScholesMertonProcess(spot, dividend, rate, vol)
        option.setPricingEngine(
            ql.MCDiscreteArithmeticAPEngine(process, "pr", brownianBridge=False, requiredSamples=paths, seed=1, **flags)
        )
        return option.NPV(), option.errorEstimate()

    def heston() -> tuple[float, float]:
        scaled = (x / years for x in (0.04, 1.5, 0.04, 0.3))
        process = ql.HestonProcess(rate, dividend, spot, *scaled, -0.7, ql.HestonProcess.FullTruncation)
        option = ql.VanillaOption(call, exercise)
        option.setPricingEngine(ql.MCEuropeanHestonEngine(process, "pr", timeSteps=252, requiredSamples=paths, seed=1))
        return option.NPV(), option.errorEstimate()

    return {"asian": asian, "heston": heston}


# Plain Monte Carlo throughput


def throughput() -> None:
    import numba

    dt, paths = 1 / 252, 8192

    @numba.njit(fastmath=True)
    def asian(rng: np.random.Generator) -> float:
        total = 0.0
        for _ in range(paths):
            x = running = 0.0
            for _ in range(252):
                x += 0.03 * dt + 0.2 * dt**0.5 * rng.standard_normal()
                running += np.exp(x)
            total += max(100 * running / 252 - 100, 0)
        return DISCOUNT * total / paths

    @numba.njit(fastmath=True)
    def heston(rng: np.random.Generator) -> float:
        total = 0.0
        for _ in range(paths):
            x, v = 0.0, 0.04
            for _ in range(252):
                floor = max(v, 0)
                root, z = np.sqrt(floor * dt), rng.standard_normal()
                x += (0.05 - 0.5 * floor) * dt + root * (-0.7 * z + 0.51**0.5 * rng.standard_normal())
                v += 1.5 * (0.04 - floor) * dt + 0.3 * root * z
            total += max(100 * np.exp(x) - 100, 0)
        return DISCOUNT * total / paths

    rng = np.random.Generator(np.random.SFC64(1))
    engines = quantlib_options(paths)
    for case, kernel in (("asian", asian), ("heston", heston)):
        for peer, run in (("numba", lambda: kernel(rng)), ("quantlib", engines[case])):
            emit(case=case, peer=peer, ns_per_step=fastest(run) * 1e9 / paths / 252)


# Time to a stated accuracy: scrambled Sobol' points, with the construction an expert would pick


def pca_paths(steps: int, horizon: float) -> tuple[Array, Array]:
    """The matrix that maps standard normals to Brownian values, largest component first."""
    t = np.arange(1, steps + 1) * horizon / steps
    values, vectors = np.linalg.eigh(np.minimum.outer(t, t))
    return t, (vectors * np.sqrt(values))[:, ::-1].T.copy()


def asian_case() -> Case:
    t, pca = pca_paths(252, 1.0)
    mean, sd = 0.03 * t.mean(), 0.2 * np.minimum.outer(t, t).mean() ** 0.5
    geometric = 100 * (np.exp(mean + sd * sd / 2) * ndtr(mean / sd + sd) - ndtr(mean / sd))

    def payoff(u: Array) -> Array:
        x = 0.03 * t + 0.2 * ndtri(u) @ pca
        control = 100 * np.maximum(np.exp(x.mean(1)) - 1, 0) - geometric
        return DISCOUNT * (100 * np.maximum(np.exp(x).mean(1) - 1, 0) - 1.035 * control)

    return payoff, 252


def otm_asian_case() -> Case:
    t, pca = pca_paths(64, 1.0)
    pca[0] = np.abs(pca[0])
    shift = 4.0

    def payoff(u: Array) -> Array:
        z = ndtri(u)
        weight = np.exp(-shift * z[:, 0] - shift**2 / 2)
        z[:, 0] += shift
        return DISCOUNT * weight * np.maximum(100 * np.exp(0.03 * t + 0.2 * z @ pca).mean(1) - 160, 0)

    return payoff, 64


def barrier_case() -> Case:
    t, pca = pca_paths(365, 1.5)

    def payoff(u: Array) -> Array:
        x = -0.045 * t + 0.3 * ndtri(u) @ pca
        return (x.max(1) >= np.log(1.25)) * 100 * np.maximum(np.exp(x[:, -1]) - 1, 0)

    return payoff, 365


def basket_case() -> Case:
    values, vectors = np.linalg.eigh(0.5 + 0.5 * np.eye(10))
    pca = (vectors * np.sqrt(values))[:, ::-1].T.copy()
    return lambda u: DISCOUNT * 100 * np.maximum(np.exp(0.005 + 0.3 * ndtri(u) @ pca).mean(1) - 1, 0), 10


def heston_asian_case() -> Case:
    steps = 64
    increments = np.diff(pca_paths(steps, 1.0)[1], axis=1, prepend=0).T

    def payoff(u: Array) -> Array:
        z = ndtri(u)
        asset, other = increments @ z[:, 0::2].T, increments @ z[:, 1::2].T
        x, v, running = 0.0, 0.04, 0.0
        for dw, db in zip(asset, other):
            floor = np.maximum(v, 0)
            root = np.sqrt(floor)
            x = x + (0.05 - floor / 2) / steps + root * dw
            v = v + 1.5 * (0.04 - floor) / steps + 0.3 * root * (-0.7 * dw + 0.51**0.5 * db)
            running = running + np.exp(x)
        return DISCOUNT * 100 * np.maximum(running / steps - 1, 0)

    return payoff, 2 * steps


def vg_asian_case() -> Case:
    theta, sigma, nu, steps, horizon = -0.2, 0.3, 0.1, 32, 10.0
    t = np.arange(1, steps + 1) * horizon / steps
    drift = (0.1 + np.log(1 - theta * nu - sigma**2 * nu / 2) / nu) * t
    root = np.sqrt(theta**2 + 2 * sigma**2 / nu)

    # Quantiles are tabulated in the normal deviate, once for each shape.
    deviates = np.linspace(-6.5, 6.5, 4097)
    gamma = gammaincinv(horizon / nu, ndtr(deviates))
    shapes = {half: half * horizon / steps / nu for half in (16, 8, 4, 2, 1)}
    betas = {half: betaincinv(shape, shape, ndtr(deviates)) for half, shape in shapes.items()}

    def look_up(table: Array, z: Array) -> Array:
        place = (z - deviates[0]) / (deviates[1] - deviates[0])
        index = place.astype(int)
        return table[index] + (place - index) * (table[index + 1] - table[index])

    def gamma_bridge(z: Array, mean: float) -> Array:
        path = np.zeros((len(z), steps + 1))
        path[:, steps] = look_up(gamma, z[:, 0]) * mean * nu
        column, half = 1, steps // 2
        while half:
            for mid in range(half, steps, 2 * half):
                left, right = path[:, mid - half], path[:, mid + half]
                path[:, mid] = left + (right - left) * look_up(betas[half], z[:, column])
                column += 1
            half //= 2
        return path[:, 1:]

    def payoff(u: Array) -> Array:
        z = ndtri(u)
        y = gamma_bridge(z[:, 1::2], (root + theta) / 2) - gamma_bridge(z[:, 0::2], (root - theta) / 2)
        return np.exp(-1.0) * np.maximum(100 * np.exp(drift + y).mean(1) - 101, 0)

    return payoff, 2 * steps


# The same cases with the first principal component integrated by hand, as a specialist would write them


def call_along_line(logs: Array, slopes: Array, strike: float) -> Array:
    """The mean of max(mean(exp(logs + slopes z)) - strike, 0) over a standard normal z, for each row."""
    root = (np.log(strike) - logs.mean(1)) / slopes.mean(-1)
    for _ in range(2):  # Newton's steps. The value is stationary in the root, so two are enough.
        terms = np.exp(logs + slopes * root[:, None])
        total = terms.sum(1)
        root -= np.log(total / logs.shape[1] / strike) * total / (terms * slopes).sum(1)
    return (np.exp(logs + slopes**2 / 2) * ndtr(slopes - root[:, None])).mean(1) - strike * ndtr(-root)


def integrated_asian(steps: int, strike: float) -> Case:
    t, pca = pca_paths(steps, 1.0)
    slopes = 0.2 * np.abs(pca[0])
    return lambda u: DISCOUNT * 100 * call_along_line(0.03 * t + 0.2 * ndtri(u) @ pca[1:], slopes, strike), steps - 1


def integrated_barrier() -> Case:
    t, pca = pca_paths(365, 1.5)
    slopes = 0.3 * np.abs(pca[0])

    def payoff(u: Array) -> Array:
        x = -0.045 * t + 0.3 * ndtri(u) @ pca[1:]
        root = np.maximum(((np.log(1.25) - x) / slopes).min(1), -x[:, -1] / slopes[-1])
        return 100 * (np.exp(x[:, -1] + slopes[-1] ** 2 / 2) * ndtr(slopes[-1] - root) - ndtr(-root))

    return payoff, 364


def integrated_basket() -> Case:
    values, vectors = np.linalg.eigh(0.5 + 0.5 * np.eye(10))
    pca = (vectors * np.sqrt(values))[:, ::-1].T.copy()
    return lambda u: DISCOUNT * 100 * call_along_line(0.005 + 0.3 * ndtri(u) @ pca[1:], 0.3 * np.abs(pca[0]), 1.0), 9


def integrated_heston_asian() -> Case:
    steps = 64
    increments = np.diff(pca_paths(steps, 1.0)[1], axis=1, prepend=0).T

    def payoff(u: Array) -> Array:
        z = ndtri(u)
        shared, own = increments @ z[:, 0::2].T, increments[:, 1:] @ z[:, 1::2].T
        logs, slopes = np.zeros((2, steps + 1, len(u)))
        v = 0.04
        for k in range(steps):
            floor = np.maximum(v, 0)
            root = np.sqrt(floor)
            logs[k + 1] = logs[k] + (0.05 - floor / 2) / steps + root * (-0.7 * shared[k] + 0.51**0.5 * own[k])
            slopes[k + 1] = slopes[k] + 0.51**0.5 * root * abs(increments[k, 0])
            v = v + 1.5 * (0.04 - floor) / steps + 0.3 * root * shared[k]
        return DISCOUNT * 100 * call_along_line(logs[1:].T, slopes[1:].T, 1.0)

    return payoff, 2 * steps - 1


INTEGRATED: dict[str, Callable[[], Case]] = {
    "asian": lambda: integrated_asian(252, 1.0),
    "otm-asian": lambda: integrated_asian(64, 1.6),
    "barrier": integrated_barrier,
    "basket": integrated_basket,
    "heston-asian": integrated_heston_asian,
}

# case: (builder, standard error asked for)
CASES = {
    "asian": (asian_case, 5e-5),
    "otm-asian": (otm_asian_case, 2e-8),
    "barrier": (barrier_case, 4e-3),
    "basket": (basket_case, 1e-4),
    "heston-asian": (heston_asian_case, 5e-4),
    "vg-asian": (vg_asian_case, 4e-3),
}


def to_tolerance(build: Callable[[], Case], tolerance: float, seed: int) -> tuple[float, float, int]:
    """Doubles the points of each replicate until their spread meets the tolerance."""
    payoff, dimension = build()
    rng = np.random.default_rng(seed)
    nets = [qmc.Sobol(dimension, seed=rng) for _ in range(REPLICATES)]
    sums, done, more = np.zeros(REPLICATES), 0, 256
    while True:
        chunk = min(more, 1024)
        for i, net in enumerate(nets):
            sums[i] += sum(payoff(net.random(chunk) + 2.0**-31).sum() for _ in range(more // chunk))
        done += more
        error = np.std(sums / done, ddof=1) / REPLICATES**0.5
        if error <= tolerance:
            return sums.mean() / done, error, done * REPLICATES
        more = done


def timed(build: Callable[[], Case], tolerance: float, seed: int) -> tuple[float, float, float, int]:
    start = time.process_time()
    result = to_tolerance(build, tolerance, seed)
    return time.process_time() - start, *result


def accuracy(names: list[str]) -> None:
    for case in names or CASES:
        build, tolerance = CASES[case]
        for peer, method in (("scipy", build), ("scipy-integrated", INTEGRATED.get(case))):
            if method:
                seconds, value, error, paths = sorted(timed(method, tolerance, seed) for seed in range(3))[1]
                emit(case=case, peer=peer, seconds=seconds, value=value, std_error=error, paths=paths)
        if case == "asian":
            # Too slow to run to the end: scaled from a short run by the square-root law.
            start = time.process_time()
            _, error = quantlib_options(8192)[case](controlVariate=True, antitheticVariate=True)
            seconds = (time.process_time() - start) * (error / tolerance) ** 2
            emit(case=case, peer="quantlib", seconds=seconds, extrapolated=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["throughput"]:
        throughput()
    elif sys.argv[1:2] == ["accuracy"] and set(sys.argv[2:]) <= set(CASES):
        accuracy(sys.argv[2:])
    else:
        sys.exit(__doc__)
