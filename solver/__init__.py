"""One run of an adaptive hybrid high-order method."""
