function mpc = village
% A made-up case with one of everything that a reader can get wrong. Its flow is not solved.
mpc.version = '2';
mpc.baseMVA = 50;

% mpc.bus = [1 3 0 0 0 0 1 1 0 0 1 1.1 0.9];
%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	2	2	10	4	0	0	1	1	30	0	1	1.1	0.9;
	1	3	0	0	0	0	1	1	30	20	1	1.1	0.9;
	30	1	40	-6	1.5	-5	1	1	30	20	1	1.1	0.9;	% a leading load [cables]
	4	1	25	10	0	8	1	1	30	0.4	1	1.1	0.9;
	5	2	0	3	0	0	1	1	30	20	1	1.1	0.9;
	6	4	9	9	0	0	1	1	30	20	1	1.1	0.9;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	2	12	0	Inf	-Inf	1.01	100	1	30	0;
	2	5	0	10	-10	1.01	100	1	15	0;
	1	0	0	40	-40	1.03	100	1	80	0;
	4	6	-2	5	-5	1.2	100	1	10	0;
	5	20	0	10	-10	1.05	100	0	40	0;
	1	7	0	10	-10	1.03	100	1	20	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	ratio	angle	status
mpc.branch = [
	1	2	0.02	0.12	0.04	0	0	0	0	0	1;
	2	30	0.03	0.15	0	0	0	0	0	0	1;
	1	30	0.01	0.1	0.06	0	0	0	1.02	0	1;
	30	4	0.005	0.08	0	0	0	0	0.96	0	1;
	4	5	0.04	0	0	0	0	0	0	0	1;
	1	4	0.01	0.05	0	0	0	0	1	5	0;
	5	6	0.01	0.05	0	0	0	0	0	0	1;
];
