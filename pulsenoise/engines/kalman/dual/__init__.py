"""The filter on dual numbers, which gives exact derivatives in one pass."""
