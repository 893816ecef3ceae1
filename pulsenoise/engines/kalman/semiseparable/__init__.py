"""The recursion of celerite, on eight sets of parameters at once."""
