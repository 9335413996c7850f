"""The modelling interface: expressions, and their compilation to the normal form."""
