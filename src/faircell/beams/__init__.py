"""Stations with several antennas: each user's station and beam. Start at `solver`.

solver        the problem, the outline, and each method
form          the normal form, and the calls to the interior-point method
dual_uplink   what each link needs at some prices (compiled)
relaxation    the best prices for a set of links, and the beams that they give (compiled)
tree          branch and bound over the users' stations
baselines     the beams that papers compare with
uplink        the real uplink, which also gives the two-stage heuristic its association
least_power   the cheapest stations and beams that meet targets
wmmse         the usual heuristic for the sum rate
sum_rate      its optimum: branch and bound over boxes of dual uplink powers
rate_boxes    the bound in one box (compiled)

`parameters` holds the tuning constants.
"""
