name: file
path: null  # a CSV, TSV, Excel, Parquet or ARFF file
target: null  # the column that holds the classes
options: {}  # how to read it, where that is ambiguous: see docs/tables.md
