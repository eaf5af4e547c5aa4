"""`survey`: see what the data allows, run what suits, and write one report."""
