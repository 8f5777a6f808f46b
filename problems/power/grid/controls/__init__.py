"""What may move.

`selection` chooses each `control` from the `sources` (machines and inverters) and the `devices` (taps and
shunts). `parallel` ties transformers together, and `moves` limits how many controls change. The
net's own `regulators` on a control get new set points.
"""
