name: highs
threads: 1
options: {}  # its own parameters, such as +solver.options.presolve=off
