"""Every operation encloses the exact result, worked out in fractions or to 200 bits."""

import operator
from fractions import Fraction

import numpy as np
import pytest
from flint import acb, arb, ctx

from pyamp.checker import balls
from pyamp.checker.balls import Ball, gathered, least_sum

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture(autouse=True)
def precise():
    with ctx.workprec(4000):  # enough to add any two doubles exactly
        yield


def random_balls(rng, shape, is_complex, spread):
    """Some balls, and an exact number on the very edge of each."""
    mid = rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)
    mid *= 10.0 ** rng.uniform(-spread, spread, shape)
    rad = abs(mid) * rng.choice([0, 0, 1e-16, 0.3], shape)
    edge = rad * rng.choice([1, -1, 1j, -1j] if is_complex else [1, -1], shape)
    return Ball(mid, rad), np.frompyfunc(lambda a, b: acb(a) + acb(b), 2, 1)(mid, edge)


def assert_encloses(ball, exact):
    known = np.isfinite(ball.rad)
    assert known.mean() > 0.5
    parts = ball.mid[known], ball.rad[known], ball.low[known], ball.high[known], ball.modulus[known]
    for number, mid, rad, low, high, modulus in zip(
        exact[known], *(part.tolist() for part in parts), strict=True
    ):
        assert abs(number - acb(mid)) <= rad and low <= number.real <= high
        assert modulus == np.inf or abs(number) <= modulus


@pytest.mark.parametrize("spread", [0, 200])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_arithmetic(operation, is_complex, spread):
    rng = np.random.default_rng(0)
    a, x = random_balls(rng, 300, is_complex, spread)
    b, y = random_balls(rng, 300, is_complex and operation is not operator.truediv, spread)
    assert_encloses(operation(a, b), operation(x, y))


@pytest.mark.parametrize("is_complex", [False, True])
def test_sums_of_many_terms(is_complex):
    rng = np.random.default_rng(0)
    (a, x), (b, y) = (random_balls(rng, shape, is_complex, 1) for shape in ((6, 40), (40, 5)))
    assert_encloses(a @ b, x @ y)
    x, y = (np.frompyfunc(acb, 1, 1)(ball.mid) for ball in (a, b))
    assert_encloses(Ball(a.mid) @ Ball(b.mid), x @ y)
    place = rng.integers(3, size=40)
    sums = np.stack([x[:, place == k].sum(axis=1) for k in range(3)], axis=1)
    assert_encloses(gathered(Ball(a.mid), place, 3), sums)


def test_a_sum_whose_every_step_rounds_one_way():
    terms = np.r_[1.0, np.full(1000, 2.0**-53)]
    exact = 1 + Fraction(1000, 2**53)
    assert Fraction(gathered(Ball(terms), np.zeros(1001, int), 1).high[0]) >= exact
    assert exact - Fraction(1, 10**14) <= Fraction(least_sum([terms[None]])[0]) <= exact


@pytest.mark.parametrize(
    "ours, exact",
    [
        (balls.exp, acb.exp),
        (balls.log, acb.log),
        (balls.arcsin, acb.asin),
        (balls.arcsinh, acb.asinh),
        (balls.cis, lambda x: (x * acb(0, 1)).exp()),
    ],
)
def test_functions(ours, exact):
    values = np.random.default_rng(0).random(50)
    assert_encloses(ours(values), np.array([exact(acb(x)) for x in values]))
    assert ours(values).rad.max() < 1e-14


def test_what_is_not_finite_says_nothing():
    huge = Ball(np.array([1e300]))
    unknown = [
        huge * huge - huge * huge,
        Ball([1.0]) / Ball([1.0], np.ones(1)),
        Ball([1.0]) / (huge * huge),
        Ball([0.0]) * np.inf,
        Ball([np.inf]),
        balls.exp(np.array([1e300])),
        balls.log(np.array([-1.0])),
        balls.arcsin(np.array([-1.5])),
        balls.arcsin(np.array([np.nan])),
        balls.cis(np.array([np.nan])),
        Ball.of([arb(1) / 0]),
    ]
    assert [(ball.low[0], ball.high[0]) for ball in unknown] == [(-np.inf, np.inf)] * len(unknown)
