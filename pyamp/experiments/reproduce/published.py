"""The figures that we compare with, and nothing that a solve uses.

From Lu, Nagarajan, Bent, Eksioglu and Mason, "Tight Piecewise Convex Relaxations for Global Optimization of
Optimal Power Flow", on NESTA 0.7.0 with 20 cores. Gaps are in per cent, without the sign that the paper gives
them when the cost is negative; times are in seconds.
"""

import math
from typing import NamedTuple

CLOSED = 0.0
"""The paper's GOpt: a gap under 0.01 %."""
NONE = math.nan
TIMED_OUT = 18000.0

DELTAS = (4.0, 6.0, 8.0, 10.0, 16.0)
ALPHA = 0.6

BUNDLED = ("case3_lmbd", "case5_pjm")
"""The bundled cases that match the paper's. PGLib gave the others new costs or limits."""


class Root(NamedTuple):
    ac: float
    qc_gap: float
    sdp_gap: float
    bt_seconds: float
    bt_gap: float


class Amp(NamedTuple):
    delta: float
    gap: float
    seconds: float


UP_TO_TIGHTENING = {
    "case3_lmbd": Root(5812.64, 0.97, 0.39, 2.1, CLOSED),
    "case5_pjm": Root(17551.90, 14.54, 5.22, 0.9, 6.73),
    "case30_ieee": Root(204.97, 15.20, CLOSED, 48.1, CLOSED),
    "case118_ieee": Root(3718.64, 1.53, 0.06, 2235.0, CLOSED),
    "case162_ieee_dtc": Root(4230.23, 3.95, 1.33, 6292.3, CLOSED),
    "case240_wecc": Root(75136.10, 5.23, NONE, 10800.0, 2.90),
    "case300_ieee": Root(16891.28, 1.17, 0.08, 10800.0, 0.01),
    "case3_lmbd_api": Root(367.44, 1.59, 1.26, 0.3, CLOSED),
    "case14_ieee_api": Root(325.13, 1.26, CLOSED, 11.7, 0.06),
    "case24_ieee_rts_api": Root(6426.65, 8.79, 1.45, 72.8, CLOSED),
    "case30_as_api": Root(570.08, 4.63, 0.00, 47.1, CLOSED),
    "case30_fsr_api": Root(366.57, 45.20, 11.06, 101.8, 0.35),
    "case39_epri_api": Root(7460.37, 2.97, CLOSED, 96.7, CLOSED),
    "case73_ieee_rts_api": Root(19995.00, 9.64, 4.29, 1528.2, 0.01),
    "case89_pegase_api": Root(4255.44, 19.83, 18.11, 3997.3, 16.21),
    "case118_ieee_api": Root(10269.82, 43.45, 31.50, 1515.6, 8.54),
    "case162_ieee_dtc_api": Root(6106.86, 1.25, 0.85, 6392.6, CLOSED),
    "case189_edin_api": Root(1914.15, 1.69, 0.05, 5110.9, 0.04),
    "case3_lmbd_sad": Root(5959.33, 1.38, 2.06, 0.2, CLOSED),
    "case4_gs_sad": Root(315.84, 0.96, 0.05, 0.3, CLOSED),
    "case24_ieee_rts_sad": Root(76943.24, 2.77, 6.05, 44.7, CLOSED),
    "case29_edin_sad": Root(41258.45, 16.38, 28.44, 222.4, CLOSED),
    "case30_as_sad": Root(897.49, 2.32, 0.47, 53.8, CLOSED),
    "case30_ieee_sad": Root(204.97, 4.01, CLOSED, 50.4, CLOSED),
    "case73_ieee_rts_sad": Root(227745.73, 2.38, 4.10, 1655.8, CLOSED),
    "case118_ieee_sad": Root(4106.72, 4.15, 7.57, 2211.4, CLOSED),
    "case162_ieee_dtc_sad": Root(4253.51, 4.27, 3.65, 6337.2, 0.01),
    "case240_wecc_sad": Root(76494.70, 5.27, NONE, 10800.0, 2.61),
    "case300_ieee_sad": Root(16893.92, 1.09, 0.13, 10800.0, CLOSED),
    "case5_bgm_nco": Root(1082.33, 10.17, NONE, 6.93, CLOSED),
    "case9_bgm_nco": Root(3087.84, 10.84, NONE, 2.72, 10.80),
    "case9_na_cao_nco": Root(-212.43, 14.97, NONE, 2.14, 6.90),
    "case9_nb_cao_nco": Root(-247.42, 15.59, NONE, 2.62, 6.93),
    "case14_s_cao_nco": Root(9670.44, 3.83, NONE, 16.22, 2.34),
    "case39_1_bgm_nco": Root(11221.00, 3.72, NONE, 103.98, 3.58),
}

PARTITIONING = {
    "case5_pjm": (Amp(6, CLOSED, 303.7), Amp(6, 0.02, 2023.6)),
    "case240_wecc": (Amp(6, 2.64, TIMED_OUT), Amp(16, 2.56, TIMED_OUT)),
    "case300_ieee": (Amp(20, CLOSED, 2164.2), Amp(20, CLOSED, 1091.8)),
    "case14_ieee_api": (Amp(8, CLOSED, 0.4), Amp(16, CLOSED, 0.04)),
    "case30_fsr_api": (Amp(6, 0.12, 75.5), Amp(8, 0.12, 241.0)),
    "case73_ieee_rts_api": (Amp(10, CLOSED, 61.2), Amp(10, CLOSED, 27.8)),
    "case89_pegase_api": (Amp(6, 13.46, TIMED_OUT), Amp(6, 13.08, TIMED_OUT)),
    "case118_ieee_api": (Amp(6, 4.19, TIMED_OUT), Amp(6, 4.05, TIMED_OUT)),
    "case189_edin_api": (Amp(8, 0.03, 2351.2), Amp(8, 0.03, 883.2)),
    "case162_ieee_dtc_sad": (Amp(10, CLOSED, 88.5), Amp(20, CLOSED, 41.7)),
    "case240_wecc_sad": (Amp(8, 2.41, TIMED_OUT), Amp(16, 2.45, TIMED_OUT)),
    "case9_bgm_nco": (Amp(16, 10.12, 7226.6), Amp(20, 10.12, 3017.1)),
    "case9_na_cao_nco": (Amp(6, 0.04, 58.6), Amp(16, 0.73, 31.4)),
    "case9_nb_cao_nco": (Amp(6, 0.09, 31.7), Amp(8, 0.95, 133.6)),
    "case14_s_cao_nco": (Amp(6, 0.04, 9626.2), Amp(10, 0.07, 4092.5)),
    "case39_1_bgm_nco": (Amp(8, 3.46, 14191.8), Amp(10, 3.37, 17090.3)),
}
"""BT-Lambda and BT-Lambda-α, for the instances that tightening left open."""

MCCORMICK_AND_HULL = {
    "case3_lmbd": (1.21, 0.96),
    "case30_ieee": (15.64, 15.20),
    "case3_lmbd_api": (1.79, 1.59),
    "case24_ieee_rts_api": (11.88, 8.78),
    "case73_ieee_rts_api": (10.97, 9.64),
    "case3_lmbd_sad": (1.42, 1.37),
    "case4_gs_sad": (1.53, 0.96),
    "case5_pjm_sad": (0.99, 0.77),
    "case24_ieee_rts_sad": (2.93, 2.77),
    "case73_ieee_rts_sad": (2.53, 2.38),
    "case118_ieee_sad": (4.61, 4.14),
}

SPANNING_ZERO = {
    "case240_wecc": 77.6,
    "case89_pegase_api": 51.5,
    "case118_ieee_api": 32.4,
    "case189_edin_api": 33.0,
    "case240_wecc_sad": 68.1,
    "case9_bgm_nco": 44.4,
    "case39_1_bgm_nco": 45.7,
}
"""The per cent of angle ranges that hold both signs after tightening."""

TERMS = ("w", "cs", "sn", "wcs", "wsn")
UNPARTITIONED = {
    "case5_pjm": (0, 6, 1, 6, 1),
    "case240_wecc_sad": (22, 258, 94, 264, 124),
    "case9_na_cao_nco": (1, 9, 1, 9, 4),
    "case9_nb_cao_nco": (1, 9, 1, 9, 3),
    "case14_s_cao_nco": (0, 19, 3, 19, 3),
}

INSTANCES = tuple(UP_TO_TIGHTENING | MCCORMICK_AND_HULL)
