import numpy as np
import pytest
from scipy.spatial.distance import pdist

from pyamp.results.page import geometry, layout


def lattice(side):
    """With its buses in no order."""
    number = np.random.default_rng(0).permutation(side**2).reshape(side, side)
    return np.r_[number[1:].ravel(), number[:, 1:].ravel()], np.r_[
        number[:-1].ravel(), number[:, :-1].ravel()
    ]


@pytest.mark.parametrize("most_sprung", [10_000, 0])
def test_a_lattice_is_not_folded(monkeypatch, most_sprung):
    monkeypatch.setattr(layout, "_MOST_SPRUNG", most_sprung)
    fr, to = lattice(15)
    places = layout.places(225, fr, to)
    shares = pdist(places) / pdist(places).max()
    links = np.linalg.norm(places[fr] - places[to], axis=1) / pdist(places).max()
    # Opposite corners are 28 links apart. Folded, buses that are far apart would come close.
    assert links.max() < 0.15 and np.mean(shares < np.median(links)) < 0.02
    assert layout.places(225, fr, to) == pytest.approx(places)


@pytest.mark.parametrize(
    ("size", "links"),
    [
        (1, []),
        (1, [(0, 0)]),
        (2, []),
        (2, [(0, 1), (1, 0)]),
        (30, [(0, leaf) for leaf in range(1, 30)]),
        (12, [(k, k + 1) for k in range(11)]),
        (9, [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (6, 6)]),
    ],
    ids=["one", "loop", "apart", "parallel", "star", "feeder", "islands"],
)
def test_no_two_buses_or_lines_coincide(size, links):
    fr, to = np.array(links, int).reshape(-1, 2).T
    canvas = geometry.fitted(layout.places(size, fr, to), (40, 40))
    assert pdist(np.c_[canvas.at.real, canvas.at.imag]).min(initial=np.inf) > 30
    assert ((canvas.at.real > 39) & (canvas.at.real < canvas.width - 39)).all()
    assert ((canvas.at.imag > 39) & (canvas.at.imag < canvas.height - 39)).all()
    curves = geometry.curves(canvas, geometry.free_sides(canvas.at, fr, to), fr, to)
    assert len({np.round(curve.middle) for curve in curves}) == len(links)


def test_pins_at_one_point_do_not_hide_each_other():
    heads = np.array(geometry.pin_heads([0j] * 6, np.array([0j])))
    assert pdist(np.c_[heads.real, heads.imag]).min() > 18


def test_of_two_labels_that_touch_the_later_is_shown():
    wanted = np.array([0, 10, 100, 200], complex)
    assert geometry.uncrowded(wanted, np.array([205 + 5j])).tolist() == [False, True, True, False]
