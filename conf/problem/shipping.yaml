# examples/shipping.py. file.yaml lists the other settings, whose defaults hold here too.
name: shipping
function: shipping
sampler: draw_demand
