"""All that talks to OVITO: base classes, traits, reading a frame, publishing results. Private."""
