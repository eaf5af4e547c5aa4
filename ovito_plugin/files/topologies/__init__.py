"""What does not change from frame to frame: reading it, choosing atoms from it, and giving it to each frame."""
