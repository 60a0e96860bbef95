"""Problem files, tables and result files."""
