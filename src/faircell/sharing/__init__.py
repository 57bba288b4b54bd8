"""Time sharing: stations and users take turns. Start at `solver.py`.

solver                      the problem and the outline
request, model, rates       what was asked for, and the network as the search takes it
state                       the incumbent, and the rounds of column generation that raise it
column_generation/          the master problem, and the search for new columns
proving, branch_and_bound/  the bound
comparing                   what no muting and one slot reach
one_station, few_patterns   frames without handover, and of few patterns
finishing, assembly         from the search's columns to a tidy frame
frame, matchings, rounding  the answer, its slots, and a frame of equal slots
parameters
"""
