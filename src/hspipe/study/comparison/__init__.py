"""The axis-parallel trees that the paper compares with. Nothing in the core depends on them."""
