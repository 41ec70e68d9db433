"""Small cases of our own, and ways to compare what is read from them."""

import dataclasses

import numpy as np

from pyamp.grid.physics import Dispatch

MATPOWER = """function mpc = triangle
% Three buses, with a gap in their numbers.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0	0	0	1	1.02	0	230	1	1.1	0.9;
	2	2	40	10	0	0	2	1	-1.5	230	1	1.1	0.9;
	7	1	90	30	2	15	2	1	-3	115	4	1.05	0.95;
];
mpc.gen = [
	1	80	5	100	-100	1.02	100	1	200	0;
	2	50	7	50	-50	1	60	1	60	10;
];
mpc.branch = [
	1	2	0.01	0.1	0.04	120	130	140	0	0	1	-30	30;
	2	7	0.02	0.2	0	0	0	0	1.05	2	1	-20	25;
	1	7	0.015	0.15	0.06	90	0	0	0	0	1	-30	30;
];
mpc.gencost = [
	2	150	20	3	0.02	20	5;
	2	0	0	2	15	0	0;
];
mpc.bus_name = {
	'North';
	'O''Hare 5% {';
	'Süd';
};
"""

UNTIDY = (
    MATPOWER
    + """mpc.bus_name = {'North'; 'O''Hare'; 'Süd'; 'Spare'; 'Isle'};
mpc.bus(4, :) = [9 4 5 1 0 0 1 1 0 230 1 1.1 0.9];
mpc.bus(5, :) = [5 3 20 4 0 0 3 1 0 132 1 1.1 0.9];
mpc.gen = [2 0 0 10 -10 1 100 0 30 0; mpc.gen; 5 0 0 Inf -Inf 1 100 1 40 0];
mpc.gencost(2, 10) = 0;
mpc.gencost = [2 0 0 3 1 1 1 0 0 0; mpc.gencost; 1 0 0 3 0 0 10 300 40 1500];
mpc.branch(4, :) = [7 2 0.03 0.25 0.02 50 0 0 0.97 -3 1 -360 360];
mpc.branch(5, :) = [1 2 0.01 0.1 0 0 0 0 0 0 0 0 0];
mpc.branch(6, :) = [7 9 0.01 0.1 0 0 0 0 0 0 1 0 0];
mpc.dcline = [1 5 1 10 9 1 2 1 1 -20 50 -10 10 -15 15 0.5 0.02];
mpc.dclinecost = [2 0 0 2 1 0];
mpc.gentype = {'GT'; 'ST'; 'HY'; 'WT'};
mpc.areas = [1 1; 2 2];
"""
)
"""Parts out of service, two islands, a DC line, opposed parallel transformers and a piecewise-linear cost."""

RAW = """0, 100.00, 33, 0, 0, 60.00 / a comment
First title line, with / and '

1,'NORTH / A', 230.0, 3, 1, 1, 1, 1.02, 0.0, 1.10, 0.90
2,'EAST', 230.0, 2, 2, 1, 1, 1.00, -1.5, 1.10, 0.90
7,'SOUTH', 115.0, 1, 2, 4, 1, 0.98, -3.0, 1.05, 0.95
8,'TERTIARY', 20.0, 1, 2, 4, 1, 1.00, -3.0, 1.05, 0.95
0 / END OF BUS DATA
2,'1',1,1,1, 40.0, 10.0, 0, 0, 0, 0
7,'1',1,1,1, 60.0, 20.0
7,'2',1,1,1, 30.0, 10.0
7,'3',0,1,1, 500.0, 10.0
0 / END OF LOAD DATA
7,'1',1, 2.0, 5.0
0 / END OF FIXED SHUNT DATA
1,'1', 80, 5, 100, -100, 1.02, 0, 100, 0, 1, 0, 0, 1, 1, 100, 200, 0
2,'G', 50, 7, 50, -50, 1.00, 0, 60, 0, 1, 0, 0, 1, 1, 100, 60, 10
0 / END OF GENERATOR DATA
1, -2,'1', 1.0E-2, 0.1, 0.04, 120, 130, 140, 0, 0, 0, 0, 1
1, 2,'2', 0.02, 0.2, 0, 0, 0, 0, 0.001, 0.01, 0.002, 0.03, 1
0 / END OF BRANCH DATA
2, 7, 0,'1',1,1,1, 0.001, -0.004, 2,'T1',1
0.02, 0.2, 100
1.05, 0, 2.0, 150, 0, 0, 0
1.0, 0
1, 7, 8,'1',1,1,1, 0, 0, 2,'T2',1
0.003, 0.15, 100, 0.005, 0.11, 100, 0.004, 0.2, 100, 1.0, 0
1.01, 0, 0, 90
0.99, 0, 0, 80
1.0, 0, 0, 30
0 / END OF TRANSFORMER DATA
0 / END OF AREA DATA
0 / END OF TWO-TERMINAL DC DATA
0 / END OF VSC DC DATA
0 / END OF IMPEDANCE CORRECTION DATA
0 / END OF MULTI-TERMINAL DC DATA
0 / END OF MULTI-SECTION LINE DATA
0 / END OF ZONE DATA
0 / END OF INTER-AREA TRANSFER DATA
0 / END OF OWNER DATA
0 / END OF FACTS DATA
7, 1, 0, 1, 1.05, 0.95, 0, 100, '', 10.0, 2, 10.0
0 / END OF SWITCHED SHUNT DATA
Q
"""


def edited(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


def pypower_case():
    """`MATPOWER`, as PYPOWER has it."""
    blocks = (block.partition("];")[0].strip().split("\n") for block in MATPOWER.split("= [")[1:])
    tables = (np.array([row.rstrip(";").split() for row in rows], float) for rows in blocks)
    return {"version": "2", "baseMVA": 100.0} | dict(
        zip(("bus", "gen", "branch", "gencost"), tables, strict=True)
    )


def assert_same(found, expected, rtol=1e-13, path="network"):
    """Two networks, or parts of them, hold the same figures."""
    if hasattr(expected, "notices"):
        for name in ("base_mva", "bus", "gen", "branch", "dcline", "has_costs"):
            assert_same(getattr(found, name), getattr(expected, name), rtol, name)
    elif dataclasses.is_dataclass(expected):
        # A written file holds the limits that were assumed as its own.
        for field in (field for field in dataclasses.fields(expected) if "assumed" not in field.name):
            assert_same(
                getattr(found, field.name), getattr(expected, field.name), rtol, f"{path}.{field.name}"
            )
    elif isinstance(expected, str | tuple):
        assert found == expected, path
    else:
        np.testing.assert_allclose(found, expected, rtol=rtol, atol=1e-15, err_msg=path, strict=True)


def notice_with(network, words):
    """The one notice that holds these words."""
    (notice,) = (notice for notice in network.notices if words in notice)
    return notice


def random_point(network, seed=0):
    uniform = np.random.default_rng(seed).uniform
    buses, gens, lines = len(network.bus), len(network.gen), len(network.dcline)
    return Dispatch(
        uniform(0.9, 1.1, buses),
        uniform(-0.3, 0.3, buses),
        *uniform(0, 1, (2, gens)),
        *uniform(0, 1, (4, lines)),
    )
