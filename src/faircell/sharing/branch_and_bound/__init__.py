"""Bounds on the value of any slot. A node gives each station a range of power steps.

bounds          from weights and bounds on slots to a bound on every frame; groups of stations
driver          the trees, for the shared driver of branch and bound
tree, subtree   the memory of the kernel, and its proof
depth_first     the node kernel
node_bound      the bound of one node
matching        the best slot of one pattern
"""
