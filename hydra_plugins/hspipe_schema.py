"""`dvc exp run` composes conf/ itself, and finds the schema only through this folder."""

from hspipe.stages.schema import register

register()
