"""`--vary` and `--every`: one analysis, repeated for each point of a series."""
