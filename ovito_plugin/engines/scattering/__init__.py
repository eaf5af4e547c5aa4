"""Scattering as an instrument sees it: weights, sine transforms and measured curves."""
