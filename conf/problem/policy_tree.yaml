# examples/policy_tree.py. file.yaml lists the other settings, whose defaults hold here too.
name: policy_tree
function: policy_tree
sampler: draw_trial
