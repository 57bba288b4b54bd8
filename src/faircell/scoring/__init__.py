"""The downlink, the uplink and time sharing behind one interface, for one network or a stack."""
