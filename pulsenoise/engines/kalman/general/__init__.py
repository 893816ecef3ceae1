"""The filter for any terms, exposures and visits, and products with the factor that it finds."""
