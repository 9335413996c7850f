# A problem of your own, in place of a classifier. docs/problem-pipeline.md explains each setting.
name: file
path: null  # a Python file
function: problem  # in that file: from the scenarios, if there are any, to an hs.Problem
arguments: {}  # which it also gets, by name
confidence: null  # such as 0.9, to promise the chance constraints for new scenarios
sampler: null  # a function (count, random) in that file; with data=file, the table takes its place
sampler_arguments: {}
sampler_seed: 0
draws: 600  # scenarios to solve on
test_draws: 5000
