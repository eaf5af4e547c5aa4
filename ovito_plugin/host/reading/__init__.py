"""From OVITO's data to arrays: particles, cells, molecules, clocks and units."""
