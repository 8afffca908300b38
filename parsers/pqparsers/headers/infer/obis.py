"""Puts into words the OBIS codes (IEC 62056-6-1) with which electricity meters head a column."""

import re

_CODE = re.compile(r"(?<![\d.])(?:(?P<medium>\d)[-.]\d{1,2}[:.])?(\d{1,3})\.(\d{1,3})\.(\d{1,3})")
_QUANTITIES = {
    **dict.fromkeys((1, 2, 15, 16), "active power"),
    **dict.fromkeys((3, 4, 5, 6, 7, 8), "reactive power"),
    **dict.fromkeys((9, 10), "apparent power"),
    **{11: "current", 12: "voltage", 13: "power factor", 14: "frequency"},
}
_OTHERS = {81: "angle", 91: "current neutral", 92: "voltage neutral", 96: "status", 97: "status"}
_STATISTICS = {
    **dict.fromkeys((4, 5, 14, 15, 24, 25, 27, 28), "mean"),
    **dict.fromkeys((3, 13, 23), "min"),
    **dict.fromkeys((6, 16, 26), "max"),
    **dict.fromkeys((8, 9, 10, 29, 30), "energy"),
    **dict.fromkeys((32, 36, 40), "count"),
    7: "instantaneous",
}
_THD, _HIGHEST_ORDER, _PHASE_STRIDE = 124, 120, 20


def describe_obis(header: str) -> str:
    """Return the header with its code in words, if the code and a unit are all that it has.

    For example, "1-0:52.24.0 [V]" gives "voltage L2 mean [V]".
    """
    found = _CODE.search(header)
    if not found or re.search(r"[^\W\d_]{2}", re.sub(r"[(\[].*?[)\]]", "", header)):
        return header
    measured, processing, kind = map(int, found.groups()[1:])
    phase, quantity = divmod(measured, _PHASE_STRIDE)
    if measured in _OTHERS:
        words = _OTHERS[measured]
    elif found["medium"] not in (None, "1") or phase > 3:
        return header
    elif quantity in _QUANTITIES and processing in _STATISTICS:
        words = f"{_QUANTITIES[quantity]} {f'L{phase}' if phase else ''} {_STATISTICS[processing]}"
        if kind and quantity in (11, 12):
            is_order = kind <= _HIGHEST_ORDER
            words += f" harmonic {kind}" if is_order else " THD" if kind == _THD else " unknown"
    else:
        return header
    rest = re.sub(r"^[.*]\d+", "", header[found.end() :])
    return f"{header[: found.start()]} {words} {rest}"
