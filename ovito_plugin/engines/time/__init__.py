"""Sums over lags and time origins, and the fit of their slope."""
