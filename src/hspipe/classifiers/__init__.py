"""Linear scores and oblique trees under precision and recall floors."""
