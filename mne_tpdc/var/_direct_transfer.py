"""dDTF and SdDTF of a few channels in one compiled pass, LANES frequencies at a time.

``_measures`` has the same formulas in NumPy, which take over for many channels and
wherever the elimination here would need pivoting.
"""

import numpy as np

from .._utils import Array
from ._compile import compiled
from ._inverse import Complex
from ._lanes import LANES, each, get, lane_matrix, put, root

# A pivot may be this many times smaller than the entries below it.
_MOST_GROWTH = 1e3


@compiled(error_model="numpy")
def direct_transfer(
    coefs: Array, roots: Array, phases: Complex, by_target: bool, out: Array
) -> None:
    """Fill ``out``, (n_models, n_freqs, target, source), with |H_ij| P_ij over a norm.

    The norm is dDTF's if ``by_target``, and otherwise SdDTF's. ``roots`` are the
    noise covariances' lower Cholesky factors L, and ``phases`` is (n_freqs, order). A
    model that needs pivoting starts with NaN.
    """
    n, order, m, _ = coefs.shape
    n_freqs = len(phases)
    n_groups = (n_freqs + LANES - 1) // LANES
    cosines, sines = lane_matrix(n_groups, order), lane_matrix(n_groups, order)
    is_asked = lane_matrix(1, n_groups)
    for f in range(n_groups * LANES):
        group, lane = f // LANES, f % LANES
        is_asked[0, group, lane] = f < n_freqs
        for lag in range(order):
            phase = phases[min(f, n_freqs - 1), lag]
            cosines[group, lag, lane], sines[group, lag, lane] = phase.real, phase.imag
    real, imag = lane_matrix(m, m), lane_matrix(m, m)
    white_real, white_imag = lane_matrix(m, m), lane_matrix(m, m)
    direct, by_row = lane_matrix(n_groups * m, m), lane_matrix(3, m)
    powers, norms, margins = by_row[0:1], by_row[1:2], by_row[2:3]
    for model in range(n):
        is_stable = True
        for i in range(m):
            put(norms, 0, i, each(0.0))
        for group in range(n_groups):
            for i in range(m):
                for j in range(m):
                    a, b = each(i == j), each(0.0)
                    for lag in range(order):
                        coefficient = each(coefs[model, lag, i, j])
                        a -= coefficient * get(cosines, group, lag)
                        b -= coefficient * get(sines, group, lag)
                    put(real, i, j, a), put(imag, i, j, b)
            # P_ij is the correlation between columns i and j of inv(L) A(f).
            for i in range(m):
                scale = each(1 / roots[model, i, i])
                for j in range(m):
                    a, b = get(real, i, j), get(imag, i, j)
                    for k in range(i):
                        weight = each(roots[model, i, k])
                        a -= weight * get(white_real, j, k)
                        b -= weight * get(white_imag, j, k)
                    put(white_real, j, i, a * scale), put(white_imag, j, i, b * scale)
            for j in range(m):
                power = each(0.0)
                for i in range(m):
                    a, b = get(white_real, j, i), get(white_imag, j, i)
                    power += a * a + b * b
                put(powers, 0, j, each(1.0) / power)
            _invert(real, imag, margins)
            for i in range(m):
                for lane in range(LANES):
                    is_stable &= margins[0, i, lane] > 0
            top = group * m
            for i in range(m):
                put(direct, top + i, i, each(1.0))
                for j in range(i):
                    a = b = c = d = each(0.0)
                    for k in range(m):
                        x, y = get(white_real, i, k), get(white_imag, i, k)
                        u, v = get(white_real, j, k), get(white_imag, j, k)
                        a, b, c, d = a + x * u, b + y * v, c + x * v, d + y * u
                    a, b = a + b, c - d
                    a = (a * a + b * b) * get(powers, 0, i) * get(powers, 0, j)
                    put(direct, top + i, j, a), put(direct, top + j, i, a)
            for i in range(m):
                total = each(0.0)
                for j in range(m):
                    a, b = get(real, i, j), get(imag, i, j)
                    power = a * a + b * b
                    weighted = power * get(direct, top + i, j)
                    put(direct, top + i, j, weighted)
                    total += power if by_target else weighted
                put(norms, 0, i, get(norms, 0, i) + total * get(is_asked, 0, group))

        for i in range(m):
            norm = 0.0
            for k in range(i, i + 1) if by_target else range(m):
                for lane in range(LANES):
                    norm += norms[0, k, lane]
            scale = each(1 / norm)
            for row in range(i, n_groups * m, m):
                for j in range(m):
                    put(direct, row, j, root(get(direct, row, j) * scale))
        for f in range(n_freqs):
            top, lane = f // LANES * m, f % LANES
            for i in range(m):
                for j in range(m):
                    out[model, f, i, j] = direct[np.uintp(top + i), j, np.uintp(lane)]
        if not is_stable:
            out[model, 0, 0, 0] = np.nan


@compiled()
def _invert(real: Array, imag: Array, margins: Array) -> None:
    """Invert by Gauss-Jordan elimination; a margin is negative for a small pivot."""
    m = len(real)
    for k in range(m):
        a, b = get(real, k, k), get(imag, k, k)
        pivot, below = a * a + b * b, each(0.0)
        for i in range(k + 1, m):
            x, y = get(real, i, k), get(imag, i, k)
            below += x * x + y * y
        put(margins, 0, k, each(_MOST_GROWTH**2) * pivot - below)
        pivot = each(1.0) / pivot
        a, b = a * pivot, b * pivot
        put(real, k, k, each(1.0)), put(imag, k, k, each(0.0))
        for j in range(m):
            x, y = get(real, k, j), get(imag, k, j)
            put(real, k, j, x * a + y * b), put(imag, k, j, y * a - x * b)
        for other in range(0, m - 1, 2):  # two rows share each load of the pivot's
            i, h = other + (other >= k), min(other + 1, m - 2)
            h += h >= k
            a, b, c, d = (
                get(real, i, k),
                get(imag, i, k),
                get(real, h, k),
                get(imag, h, k),
            )
            put(real, i, k, each(0.0)), put(imag, i, k, each(0.0))
            put(real, h, k, each(0.0)), put(imag, h, k, each(0.0))
            for j in range(m):
                x, y = get(real, k, j), get(imag, k, j)
                u, v = get(real, i, j) - x * a + y * b, get(imag, i, j) - x * b - y * a
                w, z = get(real, h, j) - x * c + y * d, get(imag, h, j) - x * d - y * c
                put(real, i, j, u), put(imag, i, j, v)
                put(real, h, j, w), put(imag, h, j, z)
