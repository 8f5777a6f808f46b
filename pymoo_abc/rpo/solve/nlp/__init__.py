"""The nonlinear program of a grid's model, and the interior-point method that solves it."""
