"""Which atoms belong together, and in which periodic images they do."""
