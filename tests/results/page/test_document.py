import base64
import hashlib
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pyamp
from pyamp.engines.contract import Event
from pyamp.grid import physics
from pyamp.results import text
from pyamp.results.page import facts, tables
from pyamp.results.page.document import render
from support import networks
from support.pages import by_id, read, table, words

HOSTILE = [
    "</title></svg></td><script>alert(1)</script>",
    "\"'><img src=x onerror=alert(1)>",
    "{{ 7 * 7 }} {% raw %} &lt; $\\x{$ <!--",
    "\x00\x1b[2J\u202egnp.exe\ud800",
    "Ørsted (変電所): " + "long" * 100,
]


@pytest.fixture(scope="module")
def page(tightened):
    return read(render(tightened))


def without_rounds(result, network):
    return replace(result, network=network, events=())


def with_names(result, names):
    source = result.network.source
    named = {
        kind: replace(rows, names=tuple(names[k % len(names)] for k in range(len(rows))))
        for kind, rows in (("bus", source.bus), ("gen", source.gen), ("branch", source.branch))
    }
    said = {"name": names[0], "notices": tuple(names), "left_out": tuple(names)}
    network = replace(result.network, source=replace(source, **named), **said)
    return replace(result, network=network, versions={names[0]: names[1]})


def test_the_verdict_has_the_printed_figures(page, tightened):
    verdict = words(by_id(page, "verdict"))
    assert verdict.startswith(f"{tightened.status} ")
    assert "upper bound 17551.89 $/h the cost of a checked dispatch" in verdict
    assert f"lower bound {text.money(tightened.lower_bound, lower=True)} $/h certified" in verdict
    assert f"gap {text.percent(tightened.gap)}" in verdict


def test_what_the_verdict_rests_on_and_leaves_out_stands_beside_it(tightened):
    network = tightened.network
    bus = replace(network.bus, assumed_vmax=network.bus.vmax)
    network = replace(network, bus=bus, left_out=("2 storage units",), notices=("a notice",))
    page = read(render(replace(tightened, network=network)))
    verdict = words(by_id(page, "verdict"))
    assert "rests on assumed voltage limits In the file, but left out of the problem 2 storage" in verdict
    assert "a notice" in verdict and "no notices" not in verdict
    assert table(page, "Binding limits")[1]["limit"] == "vmax (assumed)"


def test_the_drawing_shows_prices_loading_and_binding_limits(page):
    line = by_id(page, "branch-6")
    assert words(line) == "branch 6: 239 MW from bus 5 to bus 4, loaded to 100.0 %, at its rate"
    assert line.get("class") == "line load3" and by_id(page, "branch-5").get("class") == "line load0"
    drawing = by_id(page, "drawing")
    assert [halo.get("d") for halo in drawing.findall("path[@class='halo']")] == [line.get("d")]

    buses = {number: by_id(page, f"bus-{number}") for number in range(1, 6)}
    assert words(buses[4]).startswith("bus 4: 39.71 $/MWh, 1.064 p.u., load 400 MW; generator 4: 0 MW, at")
    assert [n for n, bus in buses.items() if bus.find(".//circle[@class='ring']") is not None] == [3]
    assert [n for n, bus in buses.items() if bus.find(".//rect") is None] == [2]
    lightness = {n: sum(bytes.fromhex(bus.find("g").get("fill")[1:])) for n, bus in buses.items()}
    assert sorted(lightness, key=lightness.get) == [4, 3, 2, 1, 5]  # the dearest is the darkest


def test_an_arrow_points_the_way_that_power_flows(page):
    def place(transform):
        return complex(*map(float, re.findall(r"-?[\d.]+", transform)[:2]))

    source, sink = (place(by_id(page, name).get("transform")) for name in ("bus-5", "bus-4"))
    arrows = [g.get("transform") for g in page.iter("g") if "rotate" in g.get("transform", "")]
    arrow = min(arrows, key=lambda transform: abs(place(transform) - (source + sink) / 2))
    heading = np.radians(float(re.search(r"rotate\((.*)\)", arrow)[1]))
    assert np.exp(1j * heading) == pytest.approx((sink - source) / abs(sink - source), abs=0.02)


def test_the_tables_have_the_results_figures(page, tightened):
    assert [row["price"] for row in table(page, "Buses")] == ["16.94", "26.55", "30.00", "39.71", "10.00"]
    assert [row["pg"] for row in table(page, "Generators")] == ["40.00", "170.00", "324.50", "0.00", "470.69"]
    assert table(page, "Branches")[5]["loading"] == "100.0"
    binding = table(page, "Binding limits")
    assert len(binding) == len(tightened.binding)
    assert list(binding[0].values()) == [
        "branch 6 A",
        "rate",
        "61.31 $/h per MVA",
        "240 MVA",
        "bus 4 to bus 5",
    ]
    assert table(page, "Rounds")[-1]["lower bound"] == text.money(tightened.lower_bound, lower=True)


def test_the_page_needs_no_other_file_and_its_script_may_run(page):
    ids = {element.get("id") for element in page.iter()}
    assert all(link.get("href").removeprefix("#") in ids for link in page.iter("a"))
    assert [image.get("src")[:18] for image in page.iter("img")] == ["data:image/svg+xml"] * 2
    assert page.find(".//link") is None and "url(" not in page.find(".//style").text
    (script,) = page.iter("script")
    digest = base64.b64encode(hashlib.sha256(script.text.encode()).digest()).decode()
    policy = page.find(".//meta[@http-equiv]").get("content")
    assert policy.startswith("default-src 'none'") and policy.endswith(f"script-src 'sha256-{digest}'")


def test_the_page_holds_no_path_of_the_senders(page, tightened):
    assert Path(tightened.options.log).parent.name not in words(page)


@pytest.mark.parametrize("dispatched", [True, False])
def test_names_stay_text(tightened, dispatched):
    result = tightened if dispatched else without_rounds(tightened, tightened.network)
    html = render(with_names(result, HOSTILE))
    hostile, tame = read(html), read(render(with_names(result, list("abcde"))))
    assert [(e.tag, e.keys()) for e in hostile.iter()] == [(e.tag, e.keys()) for e in tame.iter()]
    assert [row["name"] for row in table(hostile, "Buses")] == list(map(text.printable, HOSTILE))
    assert hostile.find(".//h1").text == HOSTILE[0] and HOSTILE[1] in words(by_id(hostile, "bus-2"))
    assert html.replace("\n", "").isprintable()


def test_without_a_dispatch_the_page_shows_what_to_ease(case5):
    buses = case5.buses.loc[[2], ["vmin", "vmax"]].assign(vmin=1.3, vmax=1.4)
    result = pyamp.solve(case5.edit(buses=buses), workers=1)
    page = read(render(result))
    verdict = words(by_id(page, "verdict"))
    assert verdict.startswith("infeasible") and f"{result.diagnosis} from a local solve" in verdict
    first = table(page, "Limits to ease")[0]
    assert (first["component"], first["limit"], first["bound"]) == ("bus 2 A", "vmin", "1.3")
    assert float(first["ease by"].removesuffix("p.u.")) == pytest.approx(result.violations["amount"][0], 1e-3)
    assert "violates its vmin" in words(by_id(page, "bus-2"))
    assert "not a dispatch" in words(by_id(page, "network"))
    assert [row["pd"] for row in table(page, "Buses")] == ["0.00", "300.00", "300.00", "400.00", "0.00"]


def test_what_is_out_of_service_is_listed_but_not_drawn(tightened, case5):
    network = case5.edit(branches=case5.branches.loc[[1, 4], ["in_service"]].assign(in_service=False))
    page = read(render(without_rounds(tightened, network)))
    assert [row["in service"] for row in table(page, "Branches")] == ["no", "yes", "yes", "no", "yes", "yes"]
    assert page.find(".//*[@id='branch-1']") is None and page.find(".//a[@href='#branch-1']") is None
    assert "Bus load" in words(by_id(page, "network"))


def test_losses_are_not_in_dollars(case5):
    page = read(render(pyamp.solve_local(case5, objective="losses", workers=1)))
    assert "$" not in words(by_id(page, "verdict")) + words(by_id(page, "network")) + words(
        by_id(page, "limits")
    )
    assert "MW/MW" in words(by_id(page, "bus-2"))


@pytest.mark.parametrize(("seed", "buses"), [(0, 2), (1, 3), (2, 6), (3, 9), (4, 60)])
def test_every_part_of_an_odd_network_is_drawn_on_the_canvas(tightened, monkeypatch, seed, buses):
    monkeypatch.setattr("pyamp.results.plots.progress", lambda result: {})
    network, point = networks.random_case(seed, buses, coupled=True)
    event = Event(upper_bound=physics.cost(network, point), dispatch=point)
    for events in ((event,), ()):
        page = read(render(replace(tightened, network=network, events=events)))
        drawing = by_id(page, "drawing")
        _, _, width, height = map(float, drawing.get("viewbox").split())
        for number in network.bus.id:
            x, y = map(float, by_id(page, f"bus-{number}").get("transform")[10:-1].split())
            assert 0 < x < width and 0 < y < height
        paths = [path.get("d") for path in drawing.findall("path[@id]")]
        assert len(set(paths)) == len(network.branch) + len(network.dcline)
        assert not re.search(r"\bnan\b", " ".join(paths) + words(page.find(".//main")))
        assert len(table(page, "Buses")) == buses


def test_a_long_table_is_whole_with_the_most_loaded_first(tightened, monkeypatch):
    monkeypatch.setattr(tables, "SHOWN_WHOLE", 5)
    page = read(render(tightened))
    assert [row["id"] for row in table(page, "Branches")] == ["6", "3", "1", "2", "4", "5"]


def test_loading_is_of_the_nearer_of_rating_and_current_limit(tightened):
    network, point = tightened.network, tightened.dispatch
    s_fr, _ = np.abs(physics.branch_flows(network, point))
    current = s_fr / point.vm[network.branch.fr] * [2, np.inf, np.inf, np.inf, np.inf, 2]
    rate = np.r_[np.full(5, np.inf), network.branch.rate[5]]
    network = replace(network, branch=replace(network.branch, rate=rate, current_fr=current))
    assert facts.loading(network, point) == pytest.approx([50, *[np.nan] * 4, 100], abs=1e-3, nan_ok=True)


def test_small_values_keep_three_digits():
    found = [facts.decimals(np.array([value, np.inf])) for value in (400, 1.5, -0.0042, 1e-12, 0)]
    assert found == [2, 2, 5, 2, 2]


def test_a_log_of_the_first_release_has_a_page():
    result = pyamp.load_run(Path(__file__).parents[1] / "format_1.h5")
    assert len(table(read(render(result)), "Buses")) == len(result.network.bus)
