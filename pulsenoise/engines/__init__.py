"""Numerical kernels: arrays in, arrays out. Nothing here knows of xarray, units or models."""
