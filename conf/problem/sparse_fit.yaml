# examples/sparse_fit.py. file.yaml lists the other settings, whose defaults hold here too.
name: sparse_fit
function: sparse_fit
sampler: draw_rows
draws: 100
test_draws: 1000
