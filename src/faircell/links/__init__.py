"""Other utilities than max-min, and shared budgets, on a list of links. Start at `solver.py`.

solver                  the problem, and which solver takes which utility
form, coupling          the links and their interference, for NumPy and for the kernels
sum_rate/               branch and bound on boxes of powers
concave                 proportional fairness and the product of SINRs, by Newton's method
max_min                 max-min under shared budgets, by inverse iteration
wmmse, wmmse_kernel     the usual heuristic for the sum rate
found, parameters
"""
