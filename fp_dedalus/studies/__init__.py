"""One module per verb, with its result type."""
