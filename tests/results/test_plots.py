import re
from dataclasses import replace

import pytest

from pyamp.engines.contract import Event
from pyamp.results import plots


def run_with_gaps(result, gaps, cost=100.0, **options):
    events = tuple(Event("relax", k, k + 1.0, cost * (1 - gap), cost) for k, gap in enumerate(gaps))
    return replace(result, events=events, seconds=len(gaps), options=replace(result.options, **options))


def labels(figure):
    figure.draw_without_rendering()
    axis = figure.axes[0].yaxis
    low, high = axis.get_view_interval()
    shown = [label for label in axis.get_ticklabels(which="both") if low <= label.get_position()[1] <= high]
    assert axis.get_offset_text().get_text() == ""
    return {label.get_text(): label.get_position()[1] for label in shown if label.get_text()}


@pytest.mark.parametrize(
    ("gaps", "target", "one"),
    [((0.09, 0.05), 0.05, "6"), ((0.0601, 0.06), 0, "6.004"), ((0.5, 1e-8), 1e-8, "0.000001")],
)
def test_the_gaps_axis_has_plain_numbers(tightened, gaps, target, one):
    shown = labels(plots.progress(run_with_gaps(tightened, gaps, gap=target))["Gap"])
    assert one in shown and len(shown) < 12
    for words, value in shown.items():
        assert re.fullmatch(r"[\d.]+", words) and float(words) == pytest.approx(value)


def test_a_large_cost_is_written_out(tightened):
    figure = plots.progress(run_with_gaps(tightened, (0.1, 0.01), cost=2.5e6))["Bounds on the cost"]
    assert "2400000" in labels(figure) and figure.axes[0].get_ylabel() == "$/h"


def test_losses_are_in_mw(tightened):
    axes = run_with_gaps(tightened, (0.1,), objective="losses").plot().axes[0]
    assert (axes.get_title(), axes.get_ylabel()) == ("Bounds on the losses", "MW")
