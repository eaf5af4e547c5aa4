"""Running an analysis over the frames, for the pipeline and for the command."""
