"""The checkers for networks with antennas. docs/proofs.md derives what they test.

model      the scaled channels, the allocation, and rigorous bounds in the dual uplink
tree       the worst SINR: prices on a tree over the stations, and the real uplink
sum_rate   the sum rate: capacities, or boxes of powers
"""
