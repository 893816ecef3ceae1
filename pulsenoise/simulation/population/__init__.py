"""Many objects or cells that share a model, each with its own parameters."""
