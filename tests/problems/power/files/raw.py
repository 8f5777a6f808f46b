"""RAW files of our own making, and the power balance of one of them, worked from PSS/E's equations."""

import numpy as np
from scipy.optimize import fsolve

_ORDER = (
    "BUS, LOAD, FIXED SHUNT, GENERATOR, BRANCH, SYSTEM SWITCHING DEVICE, TRANSFORMER, AREA, TWO-TERMINAL DC, "
    "VSC DC LINE, IMPEDANCE CORRECTION, MULTI-TERMINAL DC, MULTI-SECTION LINE, ZONE, INTER-AREA TRANSFER, "
    "OWNER, FACTS DEVICE, SWITCHED SHUNT"
)


class Raw:
    """Collects records in the layout of one revision."""

    def __init__(self, revision=33):
        self.revision = revision
        names = [name for name in _ORDER.split(", ") if revision >= 34 or "SWITCHING" not in name]
        self.sections = {name: [] for name in names}

    def add(self, section, *fields):
        self.sections[section].append(
            ",".join(f"'{f}'" if isinstance(f, str) else f"{f:.12g}" for f in fields)
        )

    def _ratings(self, mva):
        return [mva, *[0] * (11 if self.revision >= 34 else 2)]

    def bus(self, number, kv, kind, vm=1.0, va=0.0, name=""):
        limits = (1.1, 0.9, 1.1, 0.9) if self.revision > 32 else ()
        self.add("BUS", number, name, kv, kind, 1, 1, 1, vm, va, *limits)

    def load(self, bus, power, current=0j, admittance=0j, name="1"):
        """Each part is what it draws at 1 pu. PSS/E's YQ is negative for an inductive load."""
        parts = power.real, power.imag, current.real, current.imag, admittance.real, -admittance.imag
        self.add("LOAD", bus, name, 1, 1, 1, *parts, 1, 1)

    def machine(self, bus, p, q, vs, regulated=0, q_range=(-999, 999), name="1"):
        node, baseload = ([0], [0]) if self.revision == 35 else ([], [])
        first = bus, name, p, q, q_range[1], q_range[0], vs, regulated, *node
        self.add("GENERATOR", *first, 100, 0, 1, 0, 0, 1, 1, 100, 9999, -9999, *baseload, 1, 1)

    def line(self, start, end, z, b=0.0, mva=0.0, circuit="1"):
        name = [""] if self.revision >= 34 else []
        self.add(
            "BRANCH",
            start,
            end,
            circuit,
            z.real,
            z.imag,
            b,
            *name,
            *self._ratings(mva),
            0,
            0,
            0,
            0,
            1,
            1,
            0,
            1,
            1,
        )

    def _winding(self, ratio, shift=0.0, mva=0.0, steps=0):
        node = [0] if self.revision == 35 else []
        control = int(steps > 0), 0, *node, 1.1, 0.9, 1.1, 0.9, steps or 33
        self.add("TRANSFORMER", ratio, 0, shift, *self._ratings(mva), *control, 0, 0, 0, 0)

    def transformer(
        self, start, end, z, ratio, shift=0.0, mva=0.0, steps=0, magnetising=0j, circuit="1", other=1.0
    ):
        self.add(
            "TRANSFORMER", start, end, 0, circuit, 1, 1, 1, magnetising.real, magnetising.imag, 2, "", 1, 1, 1
        )
        self.add("TRANSFORMER", z.real, z.imag, 100)
        self._winding(ratio, shift, mva, steps)
        self.add("TRANSFORMER", other, 0)

    def three_windings(self, buses, pairs, ratios, steps=0):
        self.add("TRANSFORMER", *buses, "T3", 1, 1, 1, 0, 0, 2, "", 1, 1, 1)
        self.add("TRANSFORMER", *(value for z in pairs for value in (z.real, z.imag, 100)), 1, 0)
        for k, ratio in enumerate(ratios):
            self._winding(ratio, steps=steps * (k == 1))

    def switched_shunt(self, bus, mvar, blocks):
        new = self.revision == 35
        head = bus, *["1"] * new, 1, 0, 1, 1.05, 0.95, 0, *[0] * new, 100, "", mvar
        self.add("SWITCHED SHUNT", *head, *(value for block in blocks for value in (*[1] * new, *block)))

    def text(self, comments=True):
        names = list(self.sections)
        lines = [f"0, 100.0, {self.revision}, 0, 0, 50.0", "A test case", ""]
        if self.revision >= 34:
            lines.append("0 / END OF SYSTEM-WIDE DATA, BEGIN BUS DATA" if comments else "0")
        for name, following in zip(names, [*names[1:], "GNE DEVICE"], strict=True):
            lines += [
                *self.sections[name],
                f"0 / END OF {name} DATA, BEGIN {following} DATA" if comments else "0",
            ]
        return "\n".join([*lines, "Q", ""])


def from_matpower(case, revision=33):
    """A solved case of PYPOWER, whose transformers have no charging."""
    raw = Raw(revision)
    for number, kind, p, q, g, b, _, vm, va, kv, *_ in case["bus"]:
        raw.bus(number, kv or 100, kind, vm, va)
        if p or q:
            raw.load(number, complex(p, q))
        if g or b:
            raw.add("FIXED SHUNT", number, "1", 1, g, b)
    for k, (bus, p, q, _, _, vs, *_) in enumerate(case["gen"]):
        raw.machine(bus, p, q, vs, name=str(k % 100))
    for k, (start, end, r, x, b, mva, _, _, ratio, shift, *_) in enumerate(case["branch"]):
        if ratio or shift:
            raw.transformer(start, end, complex(r, x), ratio or 1, shift, mva, circuit=str(k % 100))
        else:
            raw.line(start, end, complex(r, x), b, mva, str(k % 100))
    return raw


BUSES = {101: 220, 102: 220, 205: 110, 206: 110, 307: 20, 408: 15}
_LINES = (101, 102, 0.01 + 0.08j, 0.1), (205, 206, 0.03 + 0.1j, 0.02)
_PAIRS, _MAGNETISING = (0.003 + 0.12j, 0.006 + 0.1j, 0.005 + 0.18j), 0.001 - 0.004j
_ZIP = 30 + 10j, 15 + 6j, 12 + 4j
SETTINGS = {"swing": 1.03, "remote": 1.0, "ratio": 1.025, "middle": 0.9875, "mvar": 10.0}


def balance(swing, remote, ratio, middle, mvar, magnetising=1.0):
    """The voltages of `BUSES` and the loss in MW. The machine at 408 holds bus 206 at `remote`."""
    at = {number: k for k, number in enumerate([*BUSES, "star"])}
    y = np.zeros((7, 7), complex)

    def join(start, end, z, near=1.0, far=1.0, b=0.0):
        """PSS/E has an ideal transformer at each end of the impedance."""
        turns = np.array([near, far])
        rows = np.ix_([at[start], at[end]], [at[start], at[end]])
        y[rows] += np.array([[1, -1], [-1, 1]]) / z / np.outer(turns.conj(), turns) + 0.5j * b * np.eye(2)

    for start, end, z, b in _LINES:
        join(start, end, z, b=b)
    join(102, 206, 0.004 + 0.15j, ratio * np.exp(1j * np.radians(2)), 0.98)
    y[at[102], at[102]] += magnetising * _MAGNETISING
    join(408, 205, 0.002 + 0.1j)
    for k, (bus, turns) in enumerate(zip((102, 205, 307), (1.0, middle, 1.02), strict=True)):
        join(bus, "star", (sum(_PAIRS) - 2 * _PAIRS[(k + 1) % 3]) / 2, turns)

    def voltages(unknowns):
        return np.r_[swing, unknowns[:6] * np.exp(1j * unknowns[6:])]

    def mismatch(unknowns):
        v = voltages(unknowns)
        s = 100 * v * (y @ v).conj()
        s[at[206]] += np.polyval(_ZIP[::-1], abs(v[at[206]]))
        s[at[307]] += 20 + 8j - 1j * mvar * abs(v[at[307]]) ** 2
        s[at[408]] -= 25
        return np.r_[s.real[1:], np.delete(s.imag, [0, at[408]]), abs(v[at[206]]) - remote]

    v = voltages(fsolve(mismatch, np.r_[np.ones(6), np.zeros(6)], xtol=1e-12))
    return v[:6], 100 * (v * (y @ v).conj()).real.sum()


def small(revision=33, name="Mill"):
    """With three windings, a load that follows its voltage, remote regulation, taps and a switched shunt."""
    raw, own = Raw(revision), SETTINGS
    for (number, kv), v in zip(BUSES.items(), balance(**own)[0], strict=True):
        raw.bus(
            number, kv, {101: 3, 408: 2}.get(number, 1), abs(v), np.angle(v, deg=True), name * (number == 206)
        )
    raw.load(206, *_ZIP)
    raw.load(307, 20 + 8j)
    raw.machine(101, 50, 0, own["swing"])
    raw.machine(408, 25, 0, own["remote"], regulated=206, name="G2")
    for start, end, z, b in _LINES:
        raw.line(start, end, z, b, 200)
    raw.transformer(102, 206, 0.004 + 0.15j, own["ratio"], 2, 150, 17, _MAGNETISING, "T1", 0.98)
    raw.transformer(408, 205, 0.002 + 0.1j, 1.0)
    raw.three_windings((102, 205, 307), _PAIRS, (1.0, own["middle"], 1.02), steps=17)
    raw.switched_shunt(307, own["mvar"], [(3, 5.0), (1, 8.0)])
    return raw
