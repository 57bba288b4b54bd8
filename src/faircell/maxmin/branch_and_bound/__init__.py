"""Trees over associations. A node is the set of links that may still serve.

driver              the first try, and the heuristics that run beside the trees
root                the bound of the root's relaxation
tree, subtree       the memory of the kernel, and its proof
depth_first         the kernel: bound a node, and then branch or backtrack
node, stack         one node, and those that wait
bound_propagation   least powers, and the links that no longer fit a budget
reduced_cost        the Lagrangian bound, and reduced-cost fixing
user_limits         the same with multipliers on `max_users`
basis, simplex      the linear relaxation, whose duals are the prices
branching           reliability branching
"""
