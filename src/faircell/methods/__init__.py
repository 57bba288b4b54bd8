"""From a normal form to a Result: a folder for each family of methods, and the uplink."""
