"""What must hold.

`stated` lists the limits that a net states, and `emergency` those after an outage. `measures` reads how they
stand in pandapower's results, and `unheld` names those that a search cannot hold.
"""
