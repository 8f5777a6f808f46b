"""The search for one setting of a grid's controls.

`recipe` has the stages in their order. The `relaxation` is a nonlinear program (`nlp`); `integers` finds tap
positions around it, `moves` chooses few controls, and `contingencies` adds the outages that bind. `undo`
takes back useless moves, and `remedies` says what would help if nothing is feasible. `colony` searches
without derivatives. All of them report to one `tracker`.
"""
