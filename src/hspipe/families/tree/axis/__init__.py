"""Axis-aligned trees, each of whose splits tests one column, and their own search."""
