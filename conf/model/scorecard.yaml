defaults:
  - score
  - _self_

name: scorecard
norm_bound: auto  # a card has none, so the example's does not apply
max_columns: null  # that the card may read
max_pairs: 10  # tables of two columns
monotone: null  # as text, "income=1, debt=-1", or as a mapping
