"""Better associations. Each search aims at a target a little above the incumbent.

tabu, tabu_kernel       tabu search with exactly priced moves, on a dense block
regions                 the same on one neighbourhood of a large network at a time
sweeps, sweeps_kernel   best responses to prices, over a whole large network
"""
