"""Oblique trees."""
