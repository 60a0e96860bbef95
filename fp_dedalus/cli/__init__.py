"""The command line: one module per verb, each a thin layer over its study."""
