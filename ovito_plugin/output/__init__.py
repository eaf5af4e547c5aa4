"""Results as text, JSON and pictures. Nothing here or below imports OVITO. Private."""
