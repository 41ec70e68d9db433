"""One three-bus network in every version of RAW, and in RAWX."""

NINE = "0, " * 9
OLD = """0, 100.0, {version}
Title

1,'A', 230, 3, 0, 0, 1, 1, 1.02, 0, 1
2,'B', 230, 2, 0, 0, 1, 1, 1.01, -1, 1
3,'C', 115, 1, 2, 5, 1, 1, 0.98, -3, 1
0
3,'1',1,1,1, 60, 20, 0, 0, 0, 0, 1
0
1,'1', 40, 5, 90, -80, 1.02, 0, 120, 0, 1, 0, 0, 1, 1, 100, 200, 10
2,'1', 20, 7, 50, -40, 1.01, 0, 60, 0, 1, 0, 0, 1, 0, 100, 60, 0
0
1, 2,'1', 0.01, 0.1, 0.04, 120, 130, 140, 0, 0, 0.01, 0.02, 1
1, 2,'2', 0.02, 0.2, 0, 70, 0, 0, 0, 0, 0, 0, 0
0
2, 3, 0,'1',1,1,1, 0, 0, 2,'T',1
0.01, 0.1, 100
1.05, 0, 2, 150, 0, 0, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 1
1, 0
0
0
0
0
3, 0, 1.05, 0.95, 0, {share}'', 10, 2, 10
0
1, 1.0, 1, 1.1, 3
0
0
0
0
0
0
0
"""
NEW = """0, 100.0, {version}
Title

{settings}1,'A', 230, 3, 1, 1, 1, 1.02, 0
2,'B', 230, 2, 1, 1, 1, 1.01, -1
3,'C', 115, 1, 1, 1, 1, 0.98, -3
0
3,'1',1,1,1, {load}
0
3,'1',1, 2, 5
0
1,'1', 40, 5, 90, -80, 1.02, 0, {node}120, 0, 1, 0, 0, 1, 1, 100, 200, 10
2,'1', 20, 7, 50, -40, 1.01, 0, {node}60, 0, 1, 0, 0, 1, 0, 100, 60, 0
0
1, 2,'1', 0.01, 0.1, 0.04, {name}120, 130, 140, {more}0, 0, 0.01, 0.02, 1
1, 2,'2', 0.02, 0.2, 0, {name}70, 0, 0, {more}0, 0, 0, 0, 0
0 / END OF BRANCHES
{switches}2, 3, 0,'1',1,1,1, 0, 0, 2,'T',1
0.01, 0.1, 100
1.05, 0, 2, 150, 0, 0, {more}0, 0, {node}1.1, 0.9, 1.1, 0.9, 33, 1
1, 0
0
0
0
0
{table}
0
0
0
0
0
0
0
{shunt}
0
0
0
{substations}Q
"""
V33 = {"load": "60, 20", "table": "1, 1.0, 1, 1.1, 3", "shunt": "3, 0, 0, 1, 1.05, 0.95, 0, 100, '', 10"}
V33 |= dict.fromkeys(["settings", "node", "name", "more", "switches", "substations"], "")
V34 = V33 | {"name": "'LINE', ", "more": NINE, "switches": "0\n", "substations": "0\n"}
V34 |= {"settings": 'GENERAL, THRSHZ=0.0001\nRATING, 1, "RATE1"\n0\n@! I, NAME\n'}
V34 |= {"load": "65, 22, 0, 0, 0, 0, 1, 1, 0, 5, 2, 1"}
V35 = V34 | {"node": "0, ", "shunt": "3, '1', 0, 0, 1, 1.05, 0.95, 0, 0, 100, '', 10"}
V35 |= {"table": "1, .6,1,0, .7,1,0, .8,1,0, .85,1,0, .9,1,0, 1.0,1,0\n1.1,3,0, 0,0,0"}
TEXTS = {
    29: OLD.format(version=29, share=""),
    30: OLD.format(version=30, share="100, "),
    31: NEW.format(version=31, **V33 | {"shunt": "3, 0, 1.05, 0.95, 0, 100, '', 10"}),
    32: NEW.format(version=32, **V33),
    33: NEW.format(version=33, **V33),
    34: NEW.format(version=34, **V34),
    35: NEW.format(version=35, **V35),
}
V23 = """0 100.0


1, 3, 0, 0, 0, 0, 1, 1.02, 0,'A', 230, 1
2, 2, 0, 0, 0, 0, 1, 1.01, -1,'B', 230, 1
3, 1, 60, 20, 2, 5, 1, 0.98, -3,'C', 115, 1
0
1,'1', 40, 5, 90, -80, 1.02, 0, 120, 0, 1, 0, 0, 1, 1, 100, 200, 10
2,'1', 20, 7, 50, -40, 1.01, 0, 60, 0, 1, 0, 0, 1, 0, 100, 60, 0
0
1, 2,'1', 0.01, 0.1, 0.04, 120, 130, 140, 0, 0, 0, 0, 0.01, 0.02, 1
1, 2,'2', 0.02, 0.2, 0, 70, 0, 0,,, 0, 0, 0, 0, 0
2, 3,'1', 0.02, 0.2, 0, 150, 0, 0, 1.05, 2, 0, 0, 0, 0, 1
0
0
0
0
3, 0, 1.05, 0.95, 0, 10, 2, 10
0
"""


def table(fields, *rows):
    return {"fields": fields.split(), "data": list(rows)}


RAWX = {
    "caseid": table("ic sbase rev", 0, 100.0, 35),
    "bus": table("ibus name baskv ide", [1, "A", 230, 3], [2, "B", 230, 2], [3, "C", 115, None]),
    "load": table("ql pl ibus loadid stat", [20, 60, 3, "1", 1], [9, 9, 3, "2", 0]),
    "fixshunt": table("ibus shntid stat gl bl", [3, "1", 1, 2, 5]),
    "generator": table("ibus machid qt qb stat pt pb", [1, "1", 90, -80, 1, 200, 10], [2, "1", 0, 0, 0]),
    "acline": table(
        "ibus jbus ckt rpu xpu bpu rate1 gj bj stat",
        [1, 2, "1", 0.01, 0.1, 0.04, 120, 0.01, 0.02, 1],
        [1, 2, "2", 0.02, 0.2, 0, 70, 0, 0, 0],
    ),
    "transformer": table(
        "ibus jbus kbus r1_2 x1_2 windv1 ang1 wdg1rate1 tab1", [2, 3, 0, 0.01, 0.1, 1.05, 2, 150, 1]
    ),
    "impcor": table("itable tap refact imfact", [1, 1.0, 1, 0], [1, 1.1, 3, 0]),
    "swshunt": table("ibus shntid modsw stat binit", [3, "1", 0, 1, 10]),
}


def with_substation(opened):
    """At bus 2 the line is at node 1, the transformer at node 2; at bus 3 the load is at node 4."""
    switches = [f"{i}, {i + 1},'1','', 2, {int((i, i + 1) != opened)}, 1, 1e-4" for i in (1, 3)]
    lines = ["1,'S', 0, 0, 0.1", "1,'',2,1", "2,'',2,1", "3,'',3,1", "4,'',3,1", "0", *switches, "0"]
    lines += [
        "2, 1,'B', 1,'1'",
        "2, 1,'M','1'",
        "2, 2,'2', 3,'1'",
        "3, 3,'2', 2,'1'",
        "3, 4,'L','1'",
        "0",
        "0\n",
    ]
    return NEW.format(version=35, **V35 | {"substations": "\n".join(lines)})
