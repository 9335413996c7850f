# examples/pricing.py. file.yaml lists the other settings, whose defaults hold here too.
name: pricing
function: pricing
sampler: draw_customers
