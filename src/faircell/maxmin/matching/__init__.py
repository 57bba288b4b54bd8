"""One user a station: the best matching, found centrally or by an auction."""
