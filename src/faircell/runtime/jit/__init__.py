"""All that touches Numba itself. Only gate.py may import by_reference.py and link_only.py."""
