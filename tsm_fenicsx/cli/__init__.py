"""Argument parsing and progress, over the public API."""
