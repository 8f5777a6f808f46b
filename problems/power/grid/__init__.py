"""What a pandapower net means.

`controls` is what may move, `limits` is what must hold, and `model` is the net as the power flow's arrays.
Each uses only those before it. The modules beside them read the net and run pandapower's `runpp` on it.
"""
