"""How each control system names a loop's signals and modes: one table, which a site extends in `[conventions]`."""

import re
from collections.abc import Iterator
from typing import Any, Literal, get_args

from pydantic import Field

from .base import Names, Table, Text
from .loops import ModeName
from .pid import SystemName

Role = Literal["pv", "sp", "op", "mode", "position"]
Parameter = Role | Literal["p", "i", "d", "low", "high"]
ROLES: tuple[Role, ...] = get_args(Role)
PARAMETERS: tuple[Parameter, ...] = tuple(key for part in get_args(Parameter) for key in get_args(part))
PLACEHOLDER = re.compile(r"\{([a-z]+)\}")


class Convention(Table):
    """`[conventions.NAME]`. Each entry is the ending of a tag, such as "PV", or a pattern, such as "VLV_{loop}".

    Where a loop has two tags for one signal, the earlier entry wins.
    """

    name: Text = "{loop}"  # the loop's, from a pattern's placeholders
    pv: Names = ()
    sp: Names = ()
    op: Names = ()
    mode: Names = ()
    position: Names = ()
    p: Names = ()  # the tuning, as the system shows it
    i: Names = ()
    d: Names = ()
    low: Names = ()  # the ends of the PV's span
    high: Names = ()
    states: dict[str, dict[str, ModeName]] = Field(default={})  # for an entry of `mode`: what its numbers mean
    vague: Names = ()  # endings that count only where the PV, SP and OP all follow this convention
    system: SystemName | None = None  # in whose terms the tuning is

    def conflicts(self) -> Iterator[str]:
        needed = set(PLACEHOLDER.findall(self.name))
        if not needed:
            yield 'name needs a placeholder, as in "{letter}IC{number}"'
        for entry in (entry for key in PARAMETERS for entry in getattr(self, key)):
            found = PLACEHOLDER.findall(entry)
            if re.search(r"[{}]", PLACEHOLDER.sub("", entry)) or len(found) > len(set(found)) or len(found) > 3:
                yield f'in "{entry}", write up to three placeholders, each once, such as {{loop}}'
            if found and (missing := sorted(needed - set(found))):
                yield f'"{entry}" lacks {{{missing[0]}}}, which the loop\'s name is made from'
        if stray := sorted(self.states.keys() - set(self.mode)):
            yield f'states is for the entries of mode, and "{stray[0]}" is not one'


def _system(system: str | None = None, *, states: Any = None, **endings: str) -> Convention:
    lists = {key: words.split() for key, words in endings.items()}
    return Convention.model_validate(lists | {"states": states or {}, "system": system})


_AUTO_FLAG = {"0": "manual", "1": "auto"}
_MANUAL_FLAG = {"0": "auto", "1": "manual"}

# In an ending, "_" and "." stand for any separator or none. The actual mode comes before the target, and the working
# setpoint before the entered one.
SYSTEMS: dict[str, Convention] = {
    "common": _system(
        pv="PV PV_Out MEAS ME Measurement Process_Value Process_Variable Istwert Actual",
        sp="SP_WRK SP SV SPT SPA Setpoint Set_Point SETP Sollwert STPT SETPT",
        op="OP OUT MV CO CV CVEU Output Controller_Output LMN Stellwert Cmd Command",
        mode="MODE.ACTUAL MODE_BLK.ACTUAL MODE MODE_BLK MD MA MODE.TARGET",
        position="Position POS Readback RBK",
        p="GAIN KP KC",
        i="TI TN",
        d="TD TV",
        vague="Actual Cmd Command",
    ),
    "Experion": _system(
        "experion",
        pv="PV DACA.PV AI.PV",
        sp="SP",
        op="OP",
        mode="MODE",
        p="K",
        i="T1",
        d="T2",
        low="PVEULO DACA.PVEULO",
        high="PVEUHI DACA.PVEUHI",
    ),
    "DeltaV": _system(
        "deltav",
        pv="PV AI1.PV AI1.OUT",
        sp="SP_WRK SP",
        op="OUT",
        mode="MODE.ACTUAL MODE",
        position="AO1.READBACK",
        p="GAIN",
        i="RESET",
        d="RATE",
        low="PV_SCALE.EU0",
        high="PV_SCALE.EU100",
    ),
    "CENTUM": _system("centum", pv="PV", sp="SV", op="MV", mode="MODE", p="P", i="I", d="D", low="SL", high="SH"),
    "Foxboro": _system(
        "foxboro", pv="MEAS", sp="SPT", op="OUT", mode="MA", p="PBAND", i="INT", d="DERIV", low="LSCI1", high="HSCI1"
    ),
    "PCS 7 APL": _system(
        "pcs7",
        pv="PV PV_Out",
        sp="SP SP_Out SP_Int",
        op="MV MV_Out",
        mode="AutAct ManAct",
        position="Rbk Rbk_Out",
        p="Gain",
        i="TI",
        d="TD",
        low="PV_OpScale.Low PV_Scale.Low",
        high="PV_OpScale.High PV_Scale.High",
        states={"AutAct": _AUTO_FLAG, "ManAct": _MANUAL_FLAG},
    ),
    "PCS 7 classic": _system(  # CTRL_PID, and STEP 7's CONT_C
        pv="PV PV_IN",
        sp="SP SP_INT SP_OP SP_EXT",
        op="LMN",
        mode="QMAN_AUT MAN_ON",
        position="LMNR_IN",
        p="GAIN",
        i="TN TI",
        d="TV TD",
        low="MO_PVLR NM_PVLR",
        high="MO_PVHR NM_PVHR",
        states={"QMAN_AUT": _AUTO_FLAG, "MAN_ON": _MANUAL_FLAG},
    ),
    "PID_Compact": _system(  # also PID_Temp and PID_3Step
        "pid_compact",
        pv="ScaledInput Scaled_Input Input Input_PER",
        sp="Setpoint CurrentSetpoint",
        op="Output OutputHeat Output_PER",
        mode="State ManualEnable",
        position="ScaledFeedback",
        p="Retain.CtrlParams.Gain",
        i="Retain.CtrlParams.Ti",
        d="Retain.CtrlParams.Td",
        low="Config.InputLowerLimit",
        high="Config.InputUpperLimit",
        states={"State": {"0": "manual", "3": "auto", "4": "manual", "5": "manual"}, "ManualEnable": _MANUAL_FLAG},
        vague="Input State",
    ),
    "PlantPAx": _system(  # Sts_Auto is also 0 in cascade, so it does not tell manual
        "rockwell",
        pv="Val_PV Inp_PV Val",
        sp="Val_SP Val_SPSet PSet_SP OSet_SP",
        op="Val_CVOut Val_CV Val_CVSet Out_CV",
        mode="Sts_Man",
        p="Cfg_PGain",
        i="Cfg_IGain",
        d="Cfg_DGain",
        low="Val_PVEUMin Cfg_PVEUMin",
        high="Val_PVEUMax Cfg_PVEUMax",
        states={"Sts_Man": _MANUAL_FLAG},
        vague="Val",
    ),
    "Logix PIDE": _system(
        "rockwell",
        pv="PV",
        sp="SP",
        op="CV CVEU",
        mode="Manual",
        p="PGain",
        i="IGain",
        d="DGain",
        low="PVEUMin",
        high="PVEUMax",
        states={"Manual": _MANUAL_FLAG},
        vague="Manual",
    ),
    "TwinCAT": _system(pv="fActualValue", sp="fSetpointValue", op="fOut fCtrlOutput"),
}

# What may follow the ending: DeltaV's .CV, Exaquantum's .Value, PCS 7's #Value, iFIX's .F_CV, IP.21's fields and maps.
FIELD = r"[._#; /](?:(?:[FA]_)?CV|(?:IP_(?:Input_|Trend_)?)?Value|IP_(?:Analog|Discrete|Text)Map)|[._ ]?Map"
# What may come before it, and is no part of the loop's name: the PID block, or the start of an IP.21 map's name.
BLOCK = r"[./_:]PID[AE1]?|;[A-Z]{2}"

# "Manual" is every mode in which the PID does not write the output.
_MODE_WORDS: dict[ModeName, str] = {
    "auto": "a aut auto automatic automatik pauto localauto",
    "cascade": "c cas casc cascade rcas bcas pcas comp computer remote rsp remotecascade kaskade casrat",
    "manual": "m man manual hand pman iman lo rout oos os outofservice trk track tracking prd localoverride "
    "init initman inactive",
}
MODES: dict[str, ModeName] = {word: mode for mode, words in _MODE_WORDS.items() for word in words.split()}
YIELDING_MODES = ("rcas", "rout")  # in one of CENTUM's compound modes, the other word is the one in force
