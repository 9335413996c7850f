"""What scorecards and checklists share: bins, tables of points, and their words."""
