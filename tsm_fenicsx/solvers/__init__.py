"""The terms through time."""
