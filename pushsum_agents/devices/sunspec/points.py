"""The SunSpec points that serve each purpose, in order of preference."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

Sources = tuple[tuple[int, str], ...]  # models, each with a point's name

OUTPUTS: Sources = tuple((model, "W") for model in (701, 103, 102, 101, 113, 112, 111))
LOADS: Sources = tuple((model, "W") for model in (203, 204, 202, 201, 213, 214, 212, 211))
CHARGES: Sources = ((713, "SoC"), (802, "SoC"), (124, "ChaState"))
MEASURED = {"output": OUTPUTS, "load": LOADS, "soc": CHARGES}
INVERTER_HZ: Sources = tuple((model, "Hz") for model, _ in OUTPUTS)
METER_HZ: Sources = tuple((model, "Hz") for model, _ in LOADS)
# On a grid: by signal, where a unit has it, and where a meter has. Voltages are to neutral.
ON_A_GRID: dict[str, tuple[Sources, Sources]] = {
    "voltage": (
        ((701, "LNV"), *((model, "PhVphA") for model, _ in OUTPUTS[1:])),
        tuple((model, name) for model, _ in LOADS for name in ("PhV", "PhVphA")),
    ),
    "q_output": (
        ((701, "Var"), *((model, "VAr") for model, _ in OUTPUTS[1:])),
        tuple((model, "VAR") for model, _ in LOADS),
    ),
    "flow": (LOADS, LOADS),
}
BATTERY = 802  # a hybrid inverter has this model too, where it says nothing of the PV
STATES: Sources = (
    *((701, name) for name in ("InvSt", "ConnSt", "St")),
    *((model, "St") for model, _ in OUTPUTS[1:]),
    (BATTERY, "State"),
)
CONTROL_MODES: Sources = ((715, "LocRemCtl"), (BATTERY, "LocRemCtl"))
HEARTBEATS: Sources = ((715, "ControllerHb"), (BATTERY, "CtrlHb"))
CHARGE_RATING, SUPPORTED_MODES = (702, "WChaRteMaxRtg"), (702, "CtrlModes")
# What a percentage is of: the setting, or else the nameplate.
RATINGS: Sources = ((702, "WMax"), (121, "WMax"), (702, "WMaxRtg"), (120, "WRtg"))


@dataclass(frozen=True)
class Control:
    """One way to command active or reactive power."""

    model: int
    value: str
    switch: str
    timer: str
    settings: Mapping[str, int]
    ratings: Sources = RATINGS  # none for a value in watts or vars
    on: int = 1
    mirror: str = ""  # a limit on charging, right after the value; it is given the opposite

    @property
    def percent(self) -> bool:
        return bool(self.ratings)

    @property
    def caps(self) -> bool:
        """Whether its value is an upper limit, which 100% lifts."""
        return self.value == "WMaxLimPct" or bool(self.mirror)

    @property
    def values(self) -> tuple[str, ...]:
        return (self.value, self.mirror) if self.mirror else (self.value,)


# With `…EnaRvrt` at 0, the timer ends control, as a release does.
SETPOINTS = (
    Control(704, "WSet", "WSetEna", "WSetRvrtTms", {"WSetMod": 1, "WSetEnaRvrt": 0}, ratings=()),
    Control(704, "WSetPct", "WSetEna", "WSetRvrtTms", {"WSetMod": 0, "WSetEnaRvrt": 0}),
)
CAPS = (
    Control(123, "WMaxLimPct", "WMaxLim_Ena", "WMaxLimPct_RvrtTms", {"WMaxLimPct_WinTms": 0}),
    Control(704, "WMaxLimPct", "WMaxLimPctEna", "WMaxLimPctRvrtTms", {"WMaxLimPctEnaRvrt": 0}),
)
# Model 124 has only limits on discharging and charging. Where they meet, they are a setpoint.
STORAGE = Control(
    124,
    "OutWRte",
    "StorCtl_Mod",
    "InOutWRte_RvrtTms",
    {"InOutWRte_WinTms": 0, "ChaGriSet": 1},
    ratings=((124, "WChaMax"),),
    on=0b11,
    mirror="InWRte",
)
CONTROLS = (*SETPOINTS, *CAPS, STORAGE)
BATTERY_CONTROLS = (*SETPOINTS, STORAGE, *CAPS)
_VAR_SET, _VAR_PCT = ("VarSetEna", "VarSetRvrtTms"), ("VArPct_Ena", "VArPct_RvrtTms")
_VAR_RATINGS: Sources = ((121, "VArMaxQ1"), (120, "VArRtgQ1"))
REACTIVE_CONTROLS = (
    Control(704, "VarSet", *_VAR_SET, {"VarSetMod": 4, "VarSetEnaRvrt": 0}, ratings=()),
    Control(704, "VarSetPct", *_VAR_SET, {"VarSetMod": 0, "VarSetEnaRvrt": 0}),
    Control(123, "VArMaxPct", *_VAR_PCT, {"VArPct_Mod": 2, "VArPct_WinTms": 0}, _VAR_RATINGS),
    Control(123, "VArWMaxPct", *_VAR_PCT, {"VArPct_Mod": 1, "VArPct_WinTms": 0}),
)


def _names(more: Sources = (), controls: tuple[Control, ...] = CONTROLS) -> dict[int, list[str]]:
    names = defaultdict(list)
    measured = (*OUTPUTS, *LOADS, *CHARGES, *INVERTER_HZ, *METER_HZ, *STATES, *CONTROL_MODES)
    nameplate = (*RATINGS, *STORAGE.ratings, CHARGE_RATING, SUPPORTED_MODES)
    for model, name in (*measured, *nameplate, *HEARTBEATS, *more):
        names[model].append(name)
    for control in controls:
        names[control.model] += [*control.values, control.switch, control.timer, *control.settings]
    return dict(names)


NAMES = _names()
_GRID_POINTS = tuple(source for both in ON_A_GRID.values() for each in both for source in each)
NAMES_ON_A_GRID = _names((*_GRID_POINTS, *_VAR_RATINGS), (*CONTROLS, *REACTIVE_CONTROLS))
