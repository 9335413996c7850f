"""The settings of a run, their Hydra schema, and composing them."""
