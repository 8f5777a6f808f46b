"""The search for one setting of a grid's controls.

`judging` runs a search and lets pandapower judge it, and `recipe` has the stages of the default search in
their order. The core is a nonlinear program (`nlp`). Around its `relaxation`, `integers` finds tap positions
and `moves` chooses few controls. If some limit cannot hold, or there are outages, a `sequence` of programs
meets the `requirements`, by `screening` each solution and adding `cuts`. `undo` takes back useless moves, and
`remedies` says what would help. `colony` searches without derivatives. All report to one `tracker`.
"""
