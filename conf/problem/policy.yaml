# examples/policy.py. file.yaml lists the other settings, whose defaults hold here too.
name: policy
function: policy
sampler: draw_patients
