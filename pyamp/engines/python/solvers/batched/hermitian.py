"""Dense operations on one Hermitian cone of order k.

A packed matrix has k² entries, as in `conic.Cones`. A full matrix has 2k²: real and imaginary parts by turns.
"""

from __future__ import annotations

import math

from pyamp.engines.python.solvers.batched.lanes import Lanes, Vector, fill, if_less, inner

_HALF = math.sqrt(0.5)


@inner
def unpack(k: int, packed: Vector, full: Vector) -> None:
    for a in range(k):
        full[2 * (a * k + a)], full[2 * (a * k + a) + 1] = packed[a * k + a], fill(0.0)
        for b in range(a + 1, k):
            re, im = packed[a * k + b] * _HALF, packed[b * k + a] * _HALF
            full[2 * (a * k + b)], full[2 * (a * k + b) + 1] = re, im
            full[2 * (b * k + a)], full[2 * (b * k + a) + 1] = re, 0.0 - im


@inner
def add_product(k: int, x: Vector, y: Vector, out: Vector) -> None:
    """out += x y, all full."""
    for a in range(k):
        for b in range(k):
            re, im = out[2 * (a * k + b)], out[2 * (a * k + b) + 1]
            for c in range(k):
                i, j = 2 * (a * k + c), 2 * (c * k + b)
                re += x[i] * y[j] - x[i + 1] * y[j + 1]
                im += x[i] * y[j + 1] + x[i + 1] * y[j]
            out[2 * (a * k + b)], out[2 * (a * k + b) + 1] = re, im


@inner
def pack_product(k: int, x: Vector, y: Vector, out: Vector) -> None:
    """out = the packed Hermitian part of x y."""
    for a in range(k):
        re = fill(0.0)
        for c in range(k):
            re += x[2 * (a * k + c)] * y[2 * (c * k + a)] - x[2 * (a * k + c) + 1] * y[2 * (c * k + a) + 1]
        out[a * k + a] = re
        for b in range(a + 1, k):
            re, im = fill(0.0), fill(0.0)
            for c in range(k):
                i, j, p, q = 2 * (a * k + c), 2 * (c * k + b), 2 * (b * k + c), 2 * (c * k + a)
                re += x[i] * y[j] - x[i + 1] * y[j + 1] + x[p] * y[q] - x[p + 1] * y[q + 1]
                im += x[i] * y[j + 1] + x[i + 1] * y[j] - x[p] * y[q + 1] - x[p + 1] * y[q]
            out[a * k + b], out[b * k + a] = re * _HALF, im * _HALF


@inner
def invert(k: int, m: Vector) -> None:
    """Invert a full positive definite matrix in place, by Gauss-Jordan elimination."""
    for c in range(k):
        scale = 1.0 / m[2 * (c * k + c)]
        m[2 * (c * k + c)], m[2 * (c * k + c) + 1] = fill(1.0), fill(0.0)
        for j in range(2 * c * k, 2 * (c + 1) * k):
            m[j] *= scale
        for a in range(k):
            if a != c:
                re, im = m[2 * (a * k + c)], m[2 * (a * k + c) + 1]
                m[2 * (a * k + c)], m[2 * (a * k + c) + 1] = fill(0.0), fill(0.0)
                for b in range(k):
                    i, j = 2 * (a * k + b), 2 * (c * k + b)
                    m[i] -= re * m[j] - im * m[j + 1]
                    m[i + 1] -= re * m[j + 1] + im * m[j]


@inner
def is_definite(k: int, base: Vector, direction: Vector, step: Lanes, m: Vector) -> Lanes:
    """1 in the lanes where the packed matrix base + step · direction is positive definite, else 0."""
    for i in range(k * k):
        m[i] = base[i] + step * direction[i]
    good = fill(1.0)
    for c in range(k):
        good = if_less(0.0, m[c * k + c], good, 0.0)
        scale = 1.0 / m[c * k + c]
        for a in range(c + 1, k):
            re, im = m[c * k + a] * scale, m[a * k + c] * scale
            m[a * k + a] -= (re * m[c * k + a] + im * m[a * k + c]) * 0.5
            for b in range(a + 1, k):
                m[a * k + b] -= (re * m[c * k + b] + im * m[b * k + c]) * _HALF
                m[b * k + a] -= (re * m[b * k + c] - im * m[c * k + b]) * _HALF
    return good


@inner
def kronecker(k: int, z: Vector, x: Vector, out: Vector) -> None:
    """The k² × k² matrix that takes a packed D to the packed Hermitian part of z D x."""
    n = k * k
    for p in range(k):
        for q in range(p, k):
            for a in range(p, k):
                ap, aq = 2 * (a * k + p), 2 * (a * k + q)
                for b in range(q if a == p else a, k):
                    qb, pb = 2 * (q * k + b), 2 * (p * k + b)
                    u_re = z[ap] * x[qb] - z[ap + 1] * x[qb + 1] + z[qb] * x[ap] - z[qb + 1] * x[ap + 1]
                    u_im = z[ap] * x[qb + 1] + z[ap + 1] * x[qb] + z[qb] * x[ap + 1] + z[qb + 1] * x[ap]
                    v_re = z[aq] * x[pb] - z[aq + 1] * x[pb + 1] + z[pb] * x[aq] - z[pb + 1] * x[aq + 1]
                    v_im = z[aq] * x[pb + 1] + z[aq + 1] * x[pb] + z[pb] * x[aq + 1] + z[pb + 1] * x[aq]
                    weight = 0.5 * (_HALF if p == q else 1.0) * (_HALF if a == b else 1.0)
                    f, g, e, h = p * k + q, q * k + p, a * k + b, b * k + a
                    out[f * n + e] = out[e * n + f] = (u_re + v_re) * weight
                    if a != b:
                        out[f * n + h] = out[h * n + f] = (u_im + v_im) * weight
                    if p != q:
                        out[g * n + e] = out[e * n + g] = (v_im - u_im) * weight
                        if a != b:
                            out[g * n + h] = out[h * n + g] = (u_re - v_re) * weight
