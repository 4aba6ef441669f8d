"""Figures, and the summary in words."""
