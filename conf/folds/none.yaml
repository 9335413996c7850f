# One model from all the rows, and no test.
scheme: none
count: 1
