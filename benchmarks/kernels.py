"""The main kernels' share of the measured peak: python benchmarks/kernels.py.

The peak is that of a large matrix product on one thread, in the kernel's precision.
Only the operations that a kernel's formula needs count, not those spent on padding.
"""

import numpy as np
from common import in_turn

import mne_tpdc as mt
from mne_tpdc.var import Gram, VARModel, regenerate
from mne_tpdc.var._many_lattices import vieira_morf_many
from mne_tpdc.var._measures import sddtf
from mne_tpdc.var._row_products import add_rows
from mne_tpdc.var._small_solve import solve_sum
from mne_tpdc.var._toeplitz import add_lagged

rng = np.random.default_rng(0)


def random_gram(width, *lead):
    rows = rng.standard_normal((*lead, 20 * width, width))
    return rows.mT @ rows / (20 * width)


def lag_products(dtype, m=36, order=5, n=2000):
    values = rng.standard_normal((order + n, 1, m)).astype(dtype)
    out, runs = np.zeros(2 * [(order + 1) * m]), np.array([[order, n]])
    return (
        dtype,
        2 * n * m * len(out),
        lambda: add_lagged(values, runs, order, 1.0, 1.0, out, 0.0, out),
    )


def row_products(width=144, n=2000):
    rows, out = rng.standard_normal((n, 1, width), np.float32), np.zeros((width, width))
    return np.float32, n * width**2, lambda: add_rows(rows, 1.0, 1.0, out)


def local_fit(dtype, m=36, order=5):
    gram, results = (
        random_gram((order + 1) * m),
        (np.empty((order, m, m)), np.empty((m, m))),
    )
    count = len(gram) ** 3 / 3 + (order * m) ** 2 * m
    return dtype, count, lambda: solve_sum(gram, gram, np.dtype(dtype), *results)


def recursion(m=36, order=5, n=2000):
    values, rows = rng.standard_normal((order + n, 1, m)), order + np.arange(n)
    coefs = 0.01 * rng.standard_normal((order, m, m))
    return (
        np.float64,
        2 * n * coefs.size,
        lambda: regenerate(values, rows, coefs, values),
    )


def lattices(m=9, order=7, n=152):
    width = (order + 1) * m
    near = random_gram(width) * 0.01 + np.eye(width)
    grams = Gram(np.repeat(near[None], n, axis=0), m)
    # Per stage s: the errors' covariances, the new filters, and 20 square products.
    products = sum(2 * s * s + 4 * s + 4 * (s + 1) + 20 for s in range(1, order + 1))
    return np.float64, 2 * n * products * m**3, lambda: vieira_morf_many(grams)


def direct_transfer(m=9, order=7, n=150, n_freqs=49):
    coefs = 0.03 * rng.standard_normal((n, order, m, m))
    model, freqs = (
        VARModel(coefs, np.eye(m), times=np.arange(n)),
        np.linspace(0, 0.5, n_freqs),
    )
    # A(f), its inverse, its whitened form and that form's products.
    count = n * n_freqs * (4 * order * m**2 + (8 + 2 + 4) * m**3)
    return np.float64, count, lambda: sddtf(model, freqs)


def dual_filter(m=18, order=5, n=3600):
    x = rng.standard_normal((m, n))
    # Two products with the state's covariance, and two with the weights'.
    count = n * (4 * m + 4) * (order * m) ** 2
    return np.float64, count, lambda: mt.var.dual_kalman(x, order)


KERNELS = {
    "Lag products": lag_products(np.float64),
    "Lag products, single precision": lag_products(np.float32),
    "Products of projected rows, single precision": row_products(),
    "One local fit": local_fit(np.float64),
    "One local fit, single precision": local_fit(np.float32),
    "Generating a surrogate": recursion(),
    "Lattices side by side": lattices(),
    "SdDTF from coefficients": direct_transfer(),
    "The dual filter": dual_filter(),
}

if __name__ == "__main__":
    print("| Kernel | GFLOP/s | Peak | Share |\n|---|---|---|---|")
    for name, (dtype, count, run) in KERNELS.items():
        a = rng.standard_normal((1000, 1000)).astype(dtype)
        calls = max(int(2e8 / count), 1)
        seconds, reference = in_turn(
            lambda r=run, c=calls: [r() for _ in range(c)], lambda a=a: a @ a
        )
        speed, peak = count * calls / seconds / 1e9, 2 / reference
        print(f"| {name} | {speed:.0f} | {peak:.0f} | {speed / peak:.0%} |")
