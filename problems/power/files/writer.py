"""A net as the text of a file that any pandapower user can run."""

import copy

from pandapower import to_json

from problems.power.files.matpower.charging import in_plain_form
from problems.power.grid.controllers import lost_in_json
from problems.power.grid.runpp import converges
from problems.power.grid.tables import Net


def as_json(net: Net) -> str:
    """The text of `to_json`, in which every controller in service can run."""
    if (plain := in_plain_form(net)) is not net:
        net = copy.deepcopy(plain)
        if len(net.res_bus):
            start = net.res_bus.fillna({"vm_pu": 1.0, "va_degree": 0.0})
            converges(net, {"init_vm_pu": start.vm_pu.tolist(), "init_va_degree": start.va_degree.tolist()})
    if lost := lost_in_json(net):
        net = copy.copy(net)
        net["controller"] = net.controller.copy()
        net.controller.loc[lost, "in_service"] = False
    return to_json(net)
