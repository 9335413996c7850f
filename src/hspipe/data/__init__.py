"""Reading tables, named data sets, folds and scaling."""
