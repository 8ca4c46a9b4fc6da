"""The words by which a header names a time, its unit or a part of it."""

import re
from functools import lru_cache

from inertia.io.parsing.date_text import DAY_S

_UNITS = {
    1e-9: "ns nsec nanos nanosecond nanoseconds",
    1e-6: "us µs μs usec micros microsecond microseconds",
    1e-3: "ms msec msecs millis millisec millisecond milliseconds milissegundos мс",
    1.0: "s sec secs second seconds seg segundo segundos sek sekunden secondi secondes с сек",
    60.0: "min mins minute minutes minuto minutos",
    3600.0: "h hr hrs hour hours",
    float(DAY_S): "day days",
}
UNIT_S = {word: seconds for seconds, words in _UNITS.items() for word in words.split()}
UNIT_NAMES = {seconds: words.split()[0] for seconds, words in _UNITS.items()}
TIME_WORD = re.compile(
    r"t|ts|tnow|tout|(date|unix|epoch|sim|utc|local)?time(stamp|tag|s)?\d*|stamp|date|dtm|soc|utc|epoch|unix|ticks|"
    r"tempo|tiempo|temps|(uhr)?zeit(stempel|punkt)?|tijd|tid|czas|data|datahora|datum|fecha|hora|horario|ora|heure|"
    r"horodatage|instante|время|дата"
)
FRACTION_WORD = re.compile(r"frac(sec|tion|tional)?|fos|subsec(ond)?s?")
FRAME_WORD = re.compile(r"frames?|samples|steps?|index|idx")
CYCLE_WORD = re.compile(r"cycles?|cyc|ciclos?")
MEASURED_WORD = re.compile(
    r"f|freq\w*|m?hz|p|pe|power|pot\w*ncia|[kmg]?w|mvar|kv|pu|deg|rad|status|quality|error|zone|[vi]?ang(le)?\d*|theta\d*"
)
CALENDAR_WORDS = (
    ("year", "yyyy", "ano"),
    ("month", "mes"),
    ("day", "dia"),
    ("hour", "hora"),
    ("minute", "min", "minuto"),
)


def is_measured_name(header: str) -> bool:
    """Tell whether a column's header names a measurement, and so no time."""
    return any(MEASURED_WORD.fullmatch(word) for word in header_words(header))


def is_time_name(header: str) -> bool:
    """Tell whether a column's header suggests a time or a part of one."""
    words = header_words(header)
    if is_measured_name(header):
        return False
    if len(words) == 1 and (
        words[0] in UNIT_S or CYCLE_WORD.fullmatch(words[0]) or any(words[0] in each for each in CALENDAR_WORDS)
    ):
        return True
    return any(TIME_WORD.fullmatch(word) or FRACTION_WORD.fullmatch(word) for word in words)


@lru_cache(maxsize=4096)
def header_words(header: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W\d_]+\d*", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|UTC)", " ", header).lower()))
