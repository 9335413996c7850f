name: file
path: null  # a CSV, TSV, Excel, Parquet, ARFF, SAS, Stata or SPSS file, or a folder of Parquet parts
target: null  # the column that holds the classes
subject: null  # a column of customers, patients or the like, none of which is on both sides of a split
time: null  # a column of dates or numbers, so that test rows follow training rows
weight: null  # a column of sample weights for the objective, which is then not a feature
test: null  # a table to test on, in place of the folds
options: {}  # how to read it, where that is ambiguous: see docs/tables.md
