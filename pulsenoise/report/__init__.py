"""Results in words: the verdicts that the command line prints, and its HTML page."""

__all__: list[str] = []
