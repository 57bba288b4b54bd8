"""Other utilities than max-min, and shared budgets, on a list of links. Start at `solver.py`.

solver                  the problem, and which solver takes which utility
form, coupling          the links and their interference, for NumPy and for the kernels
from_form, blocks       from the first to the second; and links in blocks that do not interfere
sum_rate/               branch and bound on boxes of powers
priced/                 the same for energy efficiency, minimum rates and subcarriers
concave                 proportional fairness and the product of SINRs, by Newton's method
max_min                 max-min under shared budgets, by inverse iteration
responses               WMMSE, fractional programming and water-filling
found, parameters
"""
