"""The filter for real terms, which carries exact derivatives."""
