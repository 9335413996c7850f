defaults:
  - score
  - _self_

name: checklist
norm_bound: auto  # a checklist has none, so the example's does not apply
max_lines: 5  # conditions
max_points: 5  # for one condition; with 1 they are only counted
# Each of the rest is text, as shown, or a list or mapping as in Python.
include: null  # "income, age"
special: null  # "months=-8, -9"
order: null  # "grade=C, B, A"
monotone: null  # "income=good, age=auto"
