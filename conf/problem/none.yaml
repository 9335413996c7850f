# The run fits the classifier of the group `model`.
name: none
