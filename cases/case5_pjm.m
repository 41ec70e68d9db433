function mpc = case5_pjm
%   The figures of pglib_opf_case5_pjm in PGLib-OPF v23.07, the IEEE PES Power Grid Library
%   (https://github.com/power-grid-lib/pglib-opf), laid out anew by pyamp's writer.
%   Network data from F. Li and R. Bo (2010).
%   Copyright (c) 2010 IEEE.
%   Licence: Creative Commons Attribution 4.0 (https://creativecommons.org/licenses/by/4.0/).

mpc.version = '2';
mpc.baseMVA = 100;

%	index	bus_type	pd	qd	gs	bs	area	vm	va	base_kv	zone	vmax	vmin
mpc.bus = [
	1	2	0	0	0	0	1	1	0	230	1	1.1	0.9;
	2	1	300	98.61	0	0	1	1	0	230	1	1.1	0.9;
	3	2	300	98.61	0	0	1	1	0	230	1	1.1	0.9;
	4	3	400	131.47	0	0	1	1	0	230	1	1.1	0.9;
	5	2	0	0	0	0	1	1	0	230	1	1.1	0.9;
];

%	gen_bus	pg	qg	qmax	qmin	vg	mbase	gen_status	pmax	pmin	pc1	pc2	qc1min	qc1max	qc2min	qc2max	ramp_agc	ramp_10	ramp_30	ramp_q	apf
mpc.gen = [
	1	20	0	30	-30	1	100	1	40	0	0	0	0	0	0	0	0	0	0	0	0;
	1	85	0	127.5	-127.5	1	100	1	170	0	0	0	0	0	0	0	0	0	0	0	0;
	3	260	0	390	-390	1	100	1	520	0	0	0	0	0	0	0	0	0	0	0	0;
	4	100	0	150	-150	1	100	1	200	0	0	0	0	0	0	0	0	0	0	0	0;
	5	300	0	450	-450	1	100	1	600	0	0	0	0	0	0	0	0	0	0	0	0;
];

%	f_bus	t_bus	br_r	br_x	br_b	rate_a	rate_b	rate_c	tap	shift	br_status	angmin	angmax
mpc.branch = [
	1	2	0.00281	0.0281	0.00712	400	400	400	0	0	1	-30	30;
	1	4	0.00304	0.0304	0.00658	426	426	426	0	0	1	-30	30;
	1	5	0.00064	0.0064	0.03126	426	426	426	0	0	1	-30	30;
	2	3	0.00108	0.0108	0.01852	426	426	426	0	0	1	-30	30;
	3	4	0.00297	0.0297	0.00674	426	426	426	0	0	1	-30	30;
	4	5	0.00297	0.0297	0.00674	240	240	240	0	0	1	-30	30;
];

%	model	startup	shutdown	n	terms
mpc.gencost = [
	2	0	0	3	0	14	0;
	2	0	0	3	0	15	0;
	2	0	0	3	0	30	0;
	2	0	0	3	0	40	0;
	2	0	0	3	0	10	0;
];

mpc.areas = [
	1	4;
];
