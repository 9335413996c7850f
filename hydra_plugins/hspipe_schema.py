"""`dvc exp run` composes conf/ itself, and finds the schema only through this folder."""

from hspipe.config.schema import register

register()
