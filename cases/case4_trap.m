function mpc = case4_trap
%   A network made for pyamp, with two local optima. The cheap generator at bus 4 is behind long lines whose
%   charging it can hardly absorb. It can export little, or so much that the lines use up their own reactive
%   power, but nothing in between. Ipopt from a flat start stops on the dear side.

mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.05	0.95;
	2	1	150	0	0	0	1	1	0	230	1	1.05	0.95;
	3	1	150	30	0	0	1	1	0	230	1	1.05	0.95;
	4	2	0	0	0	0	1	1	0	230	1	1.05	0.95;
];
mpc.gen = [
	1	0	0	300	-20	1	100	1	400	0;
	4	0	0	300	-20	1	100	1	400	0;
];
mpc.branch = [
	1	2	0.072	0.12	0.02	0	0	0	0	0	1	-60	60;
	1	3	0.012	0.06	0.02	0	0	0	0	0	1	-60	60;
	2	3	0.036	0.06	0.02	0	0	0	0	0	1	-60	60;
	2	4	0.28	0.7	0.5	0	0	0	0	0	1	-60	60;
	3	4	0.42	0.7	0.3	0	0	0	0	0	1	-60	60;
];
mpc.gencost = [
	2	0	0	2	40	0;
	2	0	0	2	20	0;
];
