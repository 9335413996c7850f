"""A saved model as SQL, PMML or a workbook. Each translates the formulas of `description.py`."""
