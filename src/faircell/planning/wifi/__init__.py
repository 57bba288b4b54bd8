"""Wi-Fi's stations listen before they send. Start at `model`.

model      the throughput of each point, from the sets of stations that are on air together
hearing    the levels between stations, as given or as the survey suggests
air        those sets and their shares of the time: listed, or else sampled (compiled)
counting   the quicker model that the search uses, which only counts contenders (compiled)
"""
