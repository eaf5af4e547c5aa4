"""The tuned machinery. Long compiled loops have a `_kernels` file beside their module. Private."""
