"""The parts of a model file, as pydantic models that `model_schema.py` puts together.

A class whose name ends in a number is a part as that version of the format has it.
"""
