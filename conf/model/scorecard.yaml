defaults:
  - score
  - _self_

name: scorecard
norm_bound: auto  # a card has none, so the example's does not apply
max_columns: null  # that the card may read
max_pairs: 10  # tables of two columns
max_lines: null  # of points, on the whole card
max_bands: null  # of a column in one table
min_band: null  # the least share of the rows in a band, such as 0.05
# Each of the rest is text, as shown, or a list or mapping as in Python.
include: null  # "income, age"
bands: null  # "age=25, 40, 60; home=own | rent, other"
special: null  # "months=-8, -9"
order: null  # "grade=C, B, A"
monotone: null  # "income=good, age=auto"
scale: null  # as text, "points=600, odds=50, double=20", or as a mapping
