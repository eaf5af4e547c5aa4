"""Particle axes, from quaternions or direction vectors."""
