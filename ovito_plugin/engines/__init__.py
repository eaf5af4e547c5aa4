"""The tuned machinery. Each module has its compiled loops beside it, in a `_kernels` file. Private."""
