"""Max-min SINR by association and power: the paper's problem. Start at `solver.py`.

solver              the problem, and the outlines of `optimal` and `search`
state               the incumbent of one search, and how it begins
portfolio           which parts of the search run, and with what weights
effort_sharing      how they take turns
branch_and_bound/   the bound, by trees over associations
first_order         the bound of the relaxation, where the simplex is too slow
tiles, influence    the bound from the users around a bottleneck
enumeration         the bound of a tiny network, by trying every association
local_search/       better associations
subproblem, dense   a block of the network, as the kernels take it
baselines/          the published heuristics
matching/           one user a station, and limits on users
given, bisection    power control for the caller's association
uplink, warm_start, parameters
"""
