"""The straight path: all that an easy network needs, in one compiled call.

`kernel` has the algorithm, and `path` its memory. One network is a stack of one, so `solve` and
`solve_many` agree bit for bit. What it does not finish, the full strategy takes up.
"""
