"""Each model's commands: one module a model, named as the model.

A module has `QUESTION` (what the model answers), the typer commands `fit` and `forecast`, and
`demo(out)`, which writes a fit of example data and its report to the folder `out`.
"""
