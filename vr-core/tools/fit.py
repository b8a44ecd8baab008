#!/usr/bin/env python3
"""Writes the polynomial coefficients of the vector maths, and reference values to test them.

Needs mpmath. From the repository root: python3 vr-core/tools/fit.py && cargo fmt --all

Each polynomial interpolates its function at Chebyshev nodes in 60-digit arithmetic. Seeded results
depend on every bit of these coefficients.
"""
from collections.abc import Callable
from pathlib import Path

import mpmath as mp

mp.mp.dps = 60
CRATE = Path(__file__).resolve().parent.parent
Function = Callable[[mp.mpf], mp.mpf]


def lower_quantile(log_p: mp.mpf) -> mp.mpf:
    """The x <= 0 whose normal distribution function has the logarithm log_p."""
    return mp.findroot(lambda x: mp.log(mp.ncdf(x)) - log_p, -mp.sqrt(-2 * log_p) / 2)


def quantile_ratio(w: mp.mpf) -> mp.mpf:
    """quantile(p) / (p - 1/2), where w = -ln(4p(1 - p))."""
    root = mp.sqrt(1 - mp.exp(-w))
    return -2 * lower_quantile(-w - mp.log(2 * (1 + root))) / root


def quantile_tail(log_w: mp.mpf) -> mp.mpf:
    w = mp.exp(log_w)
    return quantile_ratio(w) / mp.sqrt(w)


def scaled_tail(t: mp.mpf) -> mp.mpf:
    a = 5 * (1 + t) / (1 - t)
    return (a + 5) * mp.ncdf(-a) * mp.exp(a * a / 2)


def exp_remainder(r: mp.mpf) -> mp.mpf:
    return mp.hyp1f1(1, 3, r) / 2


def ln_remainder(z: mp.mpf) -> mp.mpf:
    return 2 * (mp.atanh(mp.sqrt(z)) / mp.sqrt(z) - 1) / z


TAIL = "`Φ⁻¹(p) / ((p - 1/2) √w)`"
# name, what it approximates, function, interval, number of coefficients
FITS: list[tuple[str, str, Function, tuple[float, float], int]] = [
    ("EXP", "`(exp(r) - 1 - r) / r²`", exp_remainder, (-0.3466, 0.3466), 10),
    ("LN", "`(2 atanh(s) - 2s) / s³` in `s²`", ln_remainder, (0, 0.02944), 7),
    ("CDF", "`(a + 5) Φ(-a) exp(a²/2)` in `(a - 5) / (a + 5)`", scaled_tail, (-1, 0.78), 22),
    (
        "QUANTILE",
        "`Φ⁻¹(p) / (p - 1/2)` in `w - 3.125`, where `w = -ln(4p(1 - p))`",
        lambda x: quantile_ratio(x + mp.mpf("3.125")),
        (-3.125, 3.125),
        24,
    ),
    ("NEAR_TAIL", f"{TAIL} in `ln w - 2.5`", lambda x: quantile_tail(x + 2.5), (-0.67, 0.75), 24),
    ("FAR_TAIL", f"{TAIL} in `ln w - 5`", lambda x: quantile_tail(x + 5), (-1.75, 1.62), 25),
]


def write_coefficients() -> None:
    lines = ["//! Polynomial coefficients, lowest degree first. Written by `tools/fit.py`."]
    for name, meaning, function, (low, high), count in FITS:
        polynomial, error = mp.chebyfit(function, [low + mp.mpf("1e-25"), high], count, error=True)
        values = ", ".join(repr(float(c)) for c in reversed(polynomial))
        lines += ["", f"/// {meaning}.", "///", f"/// On `[{low}, {high}]`, to {mp.nstr(error, 2)}."]
        lines += [f"pub(crate) const {name}: [f64; {count}] = [{values}];"]
    (CRATE / "src/real/coefficients.rs").write_text("\n".join(lines) + "\n")


def write_references() -> None:
    """Rows of function, argument and correctly rounded value."""
    arguments = [-37.5 + 0.3071 * i for i in range(150)] + [-2 + 0.0793 * i for i in range(50)]
    rows = [f"cdf {x!r} {float(mp.ncdf(x))!r}" for x in arguments]
    small = [10 ** (-0.31 - 322.9 * (i / 149) ** 3) for i in range(150)]
    for p in small + [0.0093 + 0.02 * i for i in range(50)] + [1 - 2.0**-k for k in range(2, 54, 3)]:
        x = lower_quantile(mp.log(min(mp.mpf(p), 1 - mp.mpf(p))))
        rows.append(f"quantile {p!r} {float(x if p < 0.5 else -x)!r}")
    (CRATE / "src/real/reference.txt").write_text("\n".join(rows) + "\n")


if __name__ == "__main__":
    write_coefficients()
    write_references()
