"""The command `ovito-correlate`: options, routes, workers and checkpoints. Private."""
