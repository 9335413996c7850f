name: gurobi
threads: 1
options: {}  # its own parameters, such as +solver.options.MIPFocus=1
