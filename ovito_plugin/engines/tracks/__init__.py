"""Following particles through a trajectory: clocks, restarts, identity, unwrapping and storage."""
