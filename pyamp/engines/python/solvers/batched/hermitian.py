"""Dense operations on one Hermitian cone of order k.

A packed matrix has k² entries, as in `conic.Cones`. A full matrix has 2k²: real and imaginary parts by turns.
"""

from __future__ import annotations

import math

from pyamp.engines.python.solvers.batched.compiling import inner
from pyamp.engines.python.solvers.batched.lanes import Lanes, Vector, fill, if_less, shift

_HALF = math.sqrt(0.5)


@inner
def unpack(k: int, packed: Vector, full: Vector) -> None:
    for a in range(k):
        full[2 * (a * k + a)], full[2 * (a * k + a) + 1] = packed[a * k + a], 0.0
        for b in range(a + 1, k):
            re, im = packed[a * k + b] * _HALF, packed[b * k + a] * _HALF
            full[2 * (a * k + b)], full[2 * (a * k + b) + 1] = re, im
            full[2 * (b * k + a)], full[2 * (b * k + a) + 1] = re, 0.0 - im


@inner
def pack(k: int, full: Vector, packed: Vector) -> None:
    """Pack the Hermitian part of a full matrix."""
    for a in range(k):
        packed[a * k + a] = full[2 * (a * k + a)]
        for b in range(a + 1, k):
            upper, lower = 2 * (a * k + b), 2 * (b * k + a)
            packed[a * k + b] = (full[upper] + full[lower]) * _HALF
            packed[b * k + a] = (full[upper + 1] - full[lower + 1]) * _HALF


@inner
def triple_product(k: int, x: Vector, y: Vector, z: Vector, out: Vector) -> None:
    """out = the Hermitian part of x y z, all packed. The 6k² entries after it are scratch space."""
    if k == 2:
        _triple_product_of_two(x, y, z, out)
        return
    n = k * k
    left, right, partial = shift(out, n), shift(out, 3 * n), shift(out, 5 * n)
    unpack(k, x, left)
    unpack(k, y, right)
    _product(k, left, right, partial)
    unpack(k, z, right)
    _product(k, partial, right, left)
    pack(k, left, out)


@inner
def _triple_product_of_two(x: Vector, y: Vector, z: Vector, out: Vector) -> None:
    """Most cones have order two. There 2 Herm(x y z) = ⟨y, z⟩ x + ⟨x, y⟩ z - ⟨x, adj z⟩ adj y."""
    yz = 0.5 * (y[0] * z[0] + y[1] * z[1] + y[2] * z[2] + y[3] * z[3])
    xy = 0.5 * (x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3])
    xz = 0.5 * (x[0] * z[3] - x[1] * z[1] - x[2] * z[2] + x[3] * z[0])
    out[0] = yz * x[0] + xy * z[0] - xz * y[3]
    out[1] = yz * x[1] + xy * z[1] + xz * y[1]
    out[2] = yz * x[2] + xy * z[2] + xz * y[2]
    out[3] = yz * x[3] + xy * z[3] - xz * y[0]


@inner
def _product(k: int, x: Vector, y: Vector, out: Vector) -> None:
    """out = x y, all full."""
    for a in range(k):
        for b in range(k):
            re = im = fill(x, 0.0)
            for c in range(k):
                i, j = 2 * (a * k + c), 2 * (c * k + b)
                re += x[i] * y[j] - x[i + 1] * y[j + 1]
                im += x[i] * y[j + 1] + x[i + 1] * y[j]
            out[2 * (a * k + b)], out[2 * (a * k + b) + 1] = re, im


@inner
def invert(k: int, m: Vector) -> None:
    """Invert a full positive definite matrix in place, by Gauss-Jordan elimination."""
    for c in range(k):
        scale = 1.0 / m[2 * (c * k + c)]
        m[2 * (c * k + c)], m[2 * (c * k + c) + 1] = 1.0, 0.0
        for j in range(2 * c * k, 2 * (c + 1) * k):
            m[j] *= scale
        for a in range(k):
            if a != c:
                re, im = m[2 * (a * k + c)], m[2 * (a * k + c) + 1]
                m[2 * (a * k + c)], m[2 * (a * k + c) + 1] = 0.0, 0.0
                for b in range(k):
                    i, j = 2 * (a * k + b), 2 * (c * k + b)
                    m[i] -= re * m[j] - im * m[j + 1]
                    m[i + 1] -= re * m[j + 1] + im * m[j]


@inner
def is_definite(k: int, base: Vector, direction: Vector, step: Lanes, m: Vector) -> Lanes:
    """1 in the lanes where the packed matrix base + step · direction is positive definite, else 0."""
    if k == 2:
        first, last = base[0] + step * direction[0], base[3] + step * direction[3]
        re, im = base[1] + step * direction[1], base[2] + step * direction[2]
        return if_less(0.0, first, if_less(re * re + im * im, 2.0 * first * last, 1.0, 0.0), 0.0)

    for i in range(k * k):
        m[i] = base[i] + step * direction[i]
    good = fill(m, 1.0)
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
