"""One file per analysis: arrays in, `Results` out. Private."""
