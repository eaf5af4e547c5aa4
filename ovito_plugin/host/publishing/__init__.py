"""From results to OVITO's tables, attributes and particles, and from those to plots and summaries."""
