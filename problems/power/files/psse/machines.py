"""Each machine as an external grid, a generator or a static generator, and remote voltage control."""

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control import BinarySearchControl

from problems.power.files.psse.case import Case, some
from problems.power.grid.tables import GridError, Net

_BY_POWER_FACTOR, _FIXED_POWER_FACTOR, _INFEED = 2, 3, 4  # values of WMOD
_AT_LIMIT = 0.01  # Mvar
HELD = 1e-4  # pu: a voltage this near to its set point has reached it
_COLUMNS = {"name": "label", "in_service": "on", "psse_id": "id", "psse_ireg": "regulated", "psse_vs": "vg"}
_COLUMNS |= {"min_p_mw": "pmin", "max_p_mw": "pmax", "min_q_mvar": "qmin", "max_q_mvar": "qmax"}


def add_machines(net: Net, case: Case, nodes: pd.Series) -> None:
    gen = _table(net, case, nodes)
    at_load_bus = gen.kind == "PQ"
    if (odd := at_load_bus & gen.on).any():
        case.warnings.append(f"A machine at a load bus (IDE 1) keeps its PG and QG: {some(gen.label[odd])}.")
    is_swing = gen.on & (gen.kind == "REF")
    is_swing &= ~gen.node.where(is_swing).duplicated()
    if not is_swing.any():
        raise GridError("no swing bus (IDE 3) has a machine in service")
    is_fixed = ~is_swing & (at_load_bus | (gen.qmin == gen.qmax))
    gen["terminal"], remote = _voltages(net, case, gen[gen.on & ~is_fixed], nodes)
    gen["terminal"] = gen.terminal.fillna(gen.vg)
    gen["qg"] = gen.qg.where(gen.qmin != gen.qmax, gen.qmax)

    def arguments(machines: pd.DataFrame) -> dict[str, np.ndarray]:
        return {name: machines[column].to_numpy() for name, column in _COLUMNS.items()}

    for _, machine in gen[is_swing].iterrows():
        own = {name: machine[column] for name, column in _COLUMNS.items()}
        angle = net.res_bus.va_degree.at[machine.bus]
        pp.create_ext_grid(net, machine.bus, machine.terminal, angle, controllable=True, **own)
    if len(own := gen[is_fixed]):
        pp.create_sgens(
            net,
            *own[["bus"]].to_numpy().T,
            *own[["pg", "qg"]].to_numpy().T,
            controllable=False,
            **arguments(own),
        )
    if len(own := gen[~is_fixed & ~is_swing]):
        pp.create_gens(
            net,
            own.bus.to_numpy(),
            *own[["pg", "terminal"]].to_numpy().T,
            controllable=True,
            **arguments(own),
        )
        for _, plant in own.reset_index(drop=True)[own.index.isin(remote)].groupby("node"):
            _regulate(net, plant)


def _table(net: Net, case: Case, nodes: pd.Series) -> pd.DataFrame:
    if not case["generators"]:
        raise GridError("it has no generator")
    gen = pd.DataFrame(
        each | own for each, own in zip(case["generators"], case.machine_fields(), strict=True)
    )
    gen["kind"], gen["node"] = case.buses.kind[gen.bus].to_numpy(), nodes[gen.bus].to_numpy()
    gen["on"] = gen.in_service & (gen.kind != "ISOLATED")
    gen["label"] = "bus " + gen.bus.astype(str) + " machine " + gen.id
    # As in PSS/E, a swing machine holds its own bus, and so does one whose IREG is not a load or plant bus.
    can_follow = gen.regulated_bus.map(case.buses.kind).isin(["PQ", "PV"]) & (gen.kind != "REF")
    gen["regulated"] = gen.regulated_bus.where(can_follow, gen.bus).astype(np.int64)
    reach = (gen.pg.abs() * np.tan(np.arccos(gen.wpf.abs().clip(0.01, 1)))).to_numpy()
    limits = {
        _BY_POWER_FACTOR: (-reach, reach),
        _FIXED_POWER_FACTOR: (np.sign(gen.wpf) * np.sign(gen.pg) * reach,) * 2,
        _INFEED: (gen.qg, gen.qg),
    }
    for mode, (low, high) in limits.items():
        gen["qmin"], gen["qmax"] = np.where(gen.wmod == mode, [low, high], [gen.qmin, gen.qmax])
    return gen


def _voltages(net: Net, case: Case, gen: pd.DataFrame, nodes: pd.Series) -> tuple[pd.Series, pd.Index]:
    """The terminal voltage of each of these machines, and those of them that need a controller."""
    stored = net.res_bus.vm_pu.fillna(1.0)
    plants = gen.groupby("node")
    first = plants[["bus", "vg", "regulated"]].transform("first")
    swing = gen[gen.kind == "REF"].groupby("node")[["bus", "vg", "regulated"]].first()
    first.update(swing.reindex(gen.node).set_axis(gen.index))
    own, far = (stored[first[column]].to_numpy() for column in ("bus", "regulated"))
    q = plants[["qg", "qmin", "qmax"]].transform("sum")
    too_low, too_high = far < first.vg - HELD, far > first.vg + HELD
    at_limit = (too_low & (q.qg > q.qmax - _AT_LIMIT)) | (too_high & (q.qg < q.qmin + _AT_LIMIT))
    at_limit &= case.looks_solved & ~gen.node.isin(swing.index)
    if at_limit.any():
        case.notes.append(
            "At a Q limit in the file, so at their stored voltage and not at VS: "
            f"{some(gen.label[at_limit])}."
        )
    if (overruled := (gen.vg != first.vg) | (gen.regulated != first.regulated)).any():
        case.warnings.append(
            f"The first machine at a bus sets VS and IREG, in place of {some(gen.label[overruled])}."
        )

    target = pd.Series(nodes[first.regulated].to_numpy(), gen.index)
    is_remote = target != gen.node
    is_shared = is_remote & ((gen.node.groupby(target).transform("nunique") > 1) | target.isin(gen.node))
    if is_shared.any():
        case.warnings.append(
            "Plants that regulate a bus together with others hold their own voltages instead, so RMPCT is "
            f"not held: {some(gen.label[is_shared])}."
        )
    terminal = first.vg.mask(at_limit | (is_remote & case.looks_solved), own)
    return terminal, gen.index[is_remote & ~is_shared & ~at_limit]


def _regulate(net: Net, plant: pd.DataFrame) -> None:
    """Let the plant's own voltage follow, so that the regulated bus is at VS."""
    count = len(plant)
    BinarySearchControl(
        net,
        ctrl_in_service=True,
        output_element="gen",
        output_variable="vm_pu",
        output_element_index=plant.index.tolist(),
        output_element_in_service=[True] * count,
        output_values_distribution=[1 / count] * count,
        input_element="res_bus",
        input_variable="vm_pu",
        input_element_index=int(plant.regulated.iloc[0]),
        set_point=float(plant.vg.iloc[0]),
        control_modus="V_ctrl",
        tol=HELD,
    )
