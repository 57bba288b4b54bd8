"""What every call needs while it runs: its limits and Ctrl-C, threads, the log, and Numba."""
