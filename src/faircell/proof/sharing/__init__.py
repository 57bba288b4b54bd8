"""The checker of time sharing. docs/proofs.md gives the argument.

`frames` checks the schedule, `slots` its bound, and `replay` that bound's trees. All take their
rates from `scaled_links`.
"""
