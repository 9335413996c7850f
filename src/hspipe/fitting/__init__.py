"""The one procedure by which every classifier is fitted, from `procedure.py` down."""
