"""The net as the power flow's arrays.

`translation` builds them, in the `layout` of the parameters. `responses` says how the controls and the
profiles' `inputs` change these. `constraints` turns each limit into a constraint, and `gauges` says at which
branch ends a rating is read. Whatever regulates itself follows one of the `laws`.
"""
