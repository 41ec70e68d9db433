function mpc = case3_lmbd
%   The figures of pglib_opf_case3_lmbd in PGLib-OPF v23.07, the IEEE PES Power Grid Library
%   (https://github.com/power-grid-lib/pglib-opf), laid out anew by pyamp's writer.
%   Network data from B. C. Lesieutre, D. K. Molzahn, A. R. Borden and C. L. DeMarco (2011).
%   Copyright (c) 2011 IEEE.
%   Licence: Creative Commons Attribution 4.0 (https://creativecommons.org/licenses/by/4.0/).

mpc.version = '2';
mpc.baseMVA = 100;

%	index	bus_type	pd	qd	gs	bs	area	vm	va	base_kv	zone	vmax	vmin
mpc.bus = [
	1	3	110	40	0	0	1	1	0	240	1	1.1	0.9;
	2	2	110	40	0	0	1	1	0	240	1	1.1	0.9;
	3	2	95	50	0	0	1	1	0	240	1	1.1	0.9;
];

%	gen_bus	pg	qg	qmax	qmin	vg	mbase	gen_status	pmax	pmin	pc1	pc2	qc1min	qc1max	qc2min	qc2max	ramp_agc	ramp_10	ramp_30	ramp_q	apf
mpc.gen = [
	1	1000	0	1000	-1000	1	100	1	2000	0	0	0	0	0	0	0	0	0	0	0	0;
	2	1000	0	1000	-1000	1	100	1	2000	0	0	0	0	0	0	0	0	0	0	0	0;
	3	0	0	1000	-1000	1	100	1	0	0	0	0	0	0	0	0	0	0	0	0	0;
];

%	f_bus	t_bus	br_r	br_x	br_b	rate_a	rate_b	rate_c	tap	shift	br_status	angmin	angmax
mpc.branch = [
	1	3	0.065	0.62	0.45	9000	9000	9000	0	0	1	-30	30;
	3	2	0.025	0.75	0.7	50	50	50	0	0	1	-30	30;
	1	2	0.042	0.9	0.3	9000	9000	9000	0	0	1	-30	30;
];

%	model	startup	shutdown	n	terms
mpc.gencost = [
	2	0	0	3	0.11	5	0;
	2	0	0	3	0.085	1.2	0;
	2	0	0	3	0	0	0;
];
