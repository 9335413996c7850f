"""Checklists: a few conditions with small whole points, and one cut-off."""
