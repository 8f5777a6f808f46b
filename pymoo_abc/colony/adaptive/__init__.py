"""AdaptiveABC: which of the `methods` run, and how they share the evaluations.

`bees` holds the colony's phase. It flies the `batches` of a portfolio, whose `scheduler` gives turns to
restart `regimes` by their `shares`. `composition` lists the regimes and their weights. A regime starts one of
the `runs` after another, and these tell each other their `findings`. Besides the methods, there are the
`employed` bees and the `decomposition` into groups of variables. `failures` recognises the constants that
failed simulations return.

With `noisy=True` there is only the `noisy_phase`. It flies the rounds of `noisy_cmaes`, and its answer is an
`estimate`.
"""
