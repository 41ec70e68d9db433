function mpc = case14_ieee__api
%   The figures of pglib_opf_case14_ieee__api in PGLib-OPF v23.07, the IEEE PES Power Grid Library
%   (https://github.com/power-grid-lib/pglib-opf), laid out anew by pyamp's writer.
%   Network data from the University of Washington's Power Systems Test Case Archive.
%   Copyright (c) 1999 Richard D. Christie, University of Washington.
%   Licence: Creative Commons Attribution 4.0 (https://creativecommons.org/licenses/by/4.0/).

mpc.version = '2';
mpc.baseMVA = 100;

%	index	bus_type	pd	qd	gs	bs	area	vm	va	base_kv	zone	vmax	vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	1	1	1.06	0.94;
	2	2	42.66	12.7	0	0	1	1	0	1	1	1.06	0.94;
	3	2	185.17	19	0	0	1	1	0	1	1	1.06	0.94;
	4	1	47.8	-3.9	0	0	1	1	0	1	1	1.06	0.94;
	5	1	14.94	1.6	0	0	1	1	0	1	1	1.06	0.94;
	6	2	22.02	7.5	0	0	1	1	0	1	1	1.06	0.94;
	7	1	0	0	0	0	1	1	0	1	1	1.06	0.94;
	8	2	0	0	0	0	1	1	0	1	1	1.06	0.94;
	9	1	57.99	16.6	0	19	1	1	0	1	1	1.06	0.94;
	10	1	17.69	5.8	0	0	1	1	0	1	1	1.06	0.94;
	11	1	6.88	1.8	0	0	1	1	0	1	1	1.06	0.94;
	12	1	11.99	1.6	0	0	1	1	0	1	1	1.06	0.94;
	13	1	26.54	5.8	0	0	1	1	0	1	1	1.06	0.94;
	14	1	29.29	5	0	0	1	1	0	1	1	1.06	0.94;
];

%	gen_bus	pg	qg	qmax	qmin	vg	mbase	gen_status	pmax	pmin	pc1	pc2	qc1min	qc1max	qc2min	qc2max	ramp_agc	ramp_10	ramp_30	ramp_q	apf
mpc.gen = [
	1	199	0	199	-199	1	100	1	398	0	0	0	0	0	0	0	0	0	0	0	0;
	2	115	0	115	-115	1	100	1	230	0	0	0	0	0	0	0	0	0	0	0	0;
	3	0	0	72	-72	1	100	1	0	0	0	0	0	0	0	0	0	0	0	0	0;
	6	0	0	57.6	-57.6	1	100	1	0	0	0	0	0	0	0	0	0	0	0	0	0;
	8	0	0	30	-30	1	100	1	0	0	0	0	0	0	0	0	0	0	0	0	0;
];

%	f_bus	t_bus	br_r	br_x	br_b	rate_a	rate_b	rate_c	tap	shift	br_status	angmin	angmax
mpc.branch = [
	1	2	0.01938	0.05917	0.0528	472	472	472	0	0	1	-30	30;
	1	5	0.05403	0.22304	0.0492	128	128	128	0	0	1	-30	30;
	2	3	0.04699	0.19797	0.0438	145	145	145	0	0	1	-30	30;
	2	4	0.05811	0.17632	0.034	158	158	158	0	0	1	-30	30;
	2	5	0.05695	0.17388	0.0346	161	161	161	0	0	1	-30	30;
	3	4	0.06701	0.17103	0.0128	160	160	160	0	0	1	-30	30;
	4	5	0.01335	0.04211	0	664	664	664	0	0	1	-30	30;
	4	7	0	0.20912	0	141	141	141	0.978	0	1	-30	30;
	4	9	0	0.55618	0	53	53	53	0.969	0	1	-30	30;
	5	6	0	0.25202	0	117	117	117	0.932	0	1	-30	30;
	6	11	0.09498	0.1989	0	134	134	134	0	0	1	-30	30;
	6	12	0.12291	0.25581	0	104	104	104	0	0	1	-30	30;
	6	13	0.06615	0.13027	0	201	201	201	0	0	1	-30	30;
	7	8	0	0.17615	0	167	167	167	0	0	1	-30	30;
	7	9	0	0.11001	0	267	267	267	0	0	1	-30	30;
	9	10	0.03181	0.0845	0	325	325	325	0	0	1	-30	30;
	9	14	0.12711	0.27038	0	99	99	99	0	0	1	-30	30;
	10	11	0.08205	0.19207	0	141	141	141	0	0	1	-30	30;
	12	13	0.22092	0.19988	0	99	99	99	0	0	1	-30	30;
	13	14	0.17093	0.34802	0	76	76	76	0	0	1	-30	30;
];

%	model	startup	shutdown	n	terms
mpc.gencost = [
	2	0	0	3	0	7.920951	0;
	2	0	0	3	0	23.269494	0;
	2	0	0	3	0	0	0;
	2	0	0	3	0	0	0;
	2	0	0	3	0	0	0;
];
