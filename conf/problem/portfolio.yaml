# examples/portfolio.py. file.yaml lists the other settings, whose defaults hold here too.
name: portfolio
function: portfolio
sampler: draw_returns
