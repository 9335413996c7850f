name: file
path: null  # a CSV, TSV, Excel, Parquet, ARFF, SAS, Stata or SPSS file, or a folder of Parquet parts
target: null  # the column that holds the classes
options: {}  # how to read it, where that is ambiguous: see docs/tables.md
