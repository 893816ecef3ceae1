"""A fit at other times: its Gaussian process there, that process given the data, and its draws."""
