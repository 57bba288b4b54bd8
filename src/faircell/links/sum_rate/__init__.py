"""The weighted sum rate. Start at `solver.py`.

solver          the problem and the outline
state           the incumbent, and the local search that raises it
local_search    its kernel
driver          the trees, for the shared driver of branch and bound
depth_first     the node kernel
boxes           the bound of one box, and the rule that shrinks it
"""
