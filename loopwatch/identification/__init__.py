"""Gains and dynamics from operating data, with their uncertainty.

There are two estimators. `prediction_error` fits a model of one output to any number of inputs, and `linear` regresses
the responses to the setpoints. Start reading at `loop.identify`, which puts the first to one loop, or at
`group.identify`, which puts both to several.
"""
