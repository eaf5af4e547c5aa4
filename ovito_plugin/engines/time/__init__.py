"""Following particles from frame to frame, and sums over time origins."""
