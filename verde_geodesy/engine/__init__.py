"""Private: generalised least squares with a trend, on plain arrays."""
