"""What a column's name says of its role, whatever its case, spacing and unit."""

import functools
import re
import unicodedata

_UNIT = re.compile(r"\s*(\(.*\)|\[.*\]|/.*| in \S+|[_ ,](s|ms|us|sec|seconds|min|h|mm|deg))$")
_TIME_UNITS = r"s|ms|us|μs|ns|secs?|sek|seconds?|min|h"
_UNITS = re.compile(
    rf"[(\[].*[)\]]|units?:?|.{{0,4}}[/°%].{{0,4}}|{_TIME_UNITS}|deg|grad|rad|rpm|psi|ksi|lbf?|in|inch"
    r"|ohms?|volts?|amps?|amperes?|newtons?|deg ?[cf]|ts"
    r"|[kmμcdnhg]?(n|nm|n[·*. ]m|m[23]?|pa|bar|v|a|w|hz|g|l|j)|k|c"
)
_TIME = re.compile(
    r"t|((elapsed|rel|relative|abs|absolute|total|test|run|sample|date|epoch|unix) ?)?"
    r"(time|times|zeit|temps|tiempo|tempo|czas|cas|tijd|tid|aika|ido|zaman|время|時間|时间|시간)"
    r"( ?(stamp|values?|axis|stempel|utc))?|ts|elapsed|seconds?|secs?|ms|millis|milliseconds|uhrzeit|messzeit"
)
_AXIS = re.compile(r"x|x values?|x axis|grid|abscissa|wavelength|wavenumber|frequency|freq")
_TRAVEL = re.compile(
    r"(\w+ )?(position|pos|displacement|distance|stroke|travel|depth|extension|elongation|strain|angle"
    r"|weg|winkel|drehwinkel|hub|dehnung)( values?)?"
)
_CURVE = (
    r"curve|part|batch|run|cycle|shot|specimen|serial|trial|test|unit|piece|workpiece|wafer|weld|trace|series"
    r"|measurement|experiment|item|kurve|teil|bauteil|charge|zyklus|messung|probe|lot|sn"
)
_ID = re.compile(
    rf"(.* )?(id|uuid)|({_CURVE}|serien) ?(id|no|nr|num|number|nummer|name|index)?|name|file(name)?"
)
_INDEX = re.compile(
    r"|unnamed 0|level 0|index|idx|i|n|no|nr|row|line|(sample|point|scan|record)( \w+)?|step|sequence"
)
_LABEL = re.compile(
    r"(.* )?(label|class)|kind|target|category|result|ok|nok|good|bad|(is )?(anomaly|outlier)"
)
_CHANNEL = re.compile(r"y|ch|chan|channel|kanal|sensor|tag|ai|input|signal|axis|zone")
_SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|min|max|minimum|maximum|count"
    r"|std|stdev|std dev|sd|standard deviation"
)
_STEP = re.compile(
    r"dt|dx|delta ?[tx]|([tx] ?|time |wf )?(inc|incr|increment)|t ?interval|time step"
    r"|(sample|sampling) (interval|period)"
)
_START = re.compile(r"start|[tx] ?0|[tx] ?(start|org|origin|zero)|wf start offset")
_RATE = re.compile(r"fs|(sample|sampling) ?(rate|frequency|freq)( hz)?")

_remembered = functools.lru_cache(maxsize=4096)  # the files of a folder have the same names


@_remembered
def folded(name: str) -> str:
    """A name with its case, spacing and Unicode form taken out."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@_remembered
def bare(name: str) -> str:
    """The words of a name, without its unit: "Part_ID" is "part id", and "Time (s)" is "time"."""
    name = _UNIT.sub("", folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:200])))
    return " ".join(re.findall(r"[^\W_]+", name))


@_remembered
def stem(name: str) -> str | None:
    """What is left of a numbered name without the numbers: "part" for "Part 12". None if there are none."""
    words = bare(name) or folded(name)
    if re.fullmatch(rf"({_CURVE}) [a-z]", words):
        return words[:-2]
    return " ".join(re.sub(r"\d+( ?e ?\d+)?", " ", words).split()) if re.search(r"\d", words) else None


def number(name: str) -> float:
    """The last number in a numbered name."""
    found = re.findall(r"(?:^-)?[0-9]+(?:[.,][0-9]+)?(?:e[+-]?[0-9]+)?", folded(name))
    return float(found[-1].replace(",", ".")) if found else float("nan")


@_remembered
def is_unit(cell: str) -> bool:
    return bool(_UNITS.fullmatch(folded(cell)))


def is_time_unit(cell: str) -> bool:
    return bool(re.fullmatch(rf"({_TIME_UNITS})|.*[(\[]({_TIME_UNITS})[)\]]", folded(cell[:200])))


def is_in_milliseconds(headings: list[str]) -> bool:
    return any(re.search(r"(^|[\W_])(ms|millis|milliseconds)\W*$", folded(cell)) for cell in headings)


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(bare(name)))


def is_axis(name: str) -> bool:
    return is_time(name) or bool(_AXIS.fullmatch(bare(name)))


def is_travel(name: str) -> bool:
    """x if it comes first, and there is no time; otherwise a channel."""
    return bool(_TRAVEL.fullmatch(bare(name)))


@_remembered
def is_id(name: str) -> bool:
    return bool(_ID.fullmatch(bare(name)))


def is_index(name: str) -> bool:
    return bool(_INDEX.fullmatch(bare(name)))


def is_label(name: str) -> bool:
    return bool(_LABEL.fullmatch(bare(name)))


def is_machine(name: str) -> bool:
    return bare(name) == "machine"


def is_step(name: str) -> bool:
    """Whether a setting gives the distance in x between two samples."""
    return bool(_STEP.fullmatch(bare(name)))


def is_start(name: str) -> bool:
    return bool(_START.fullmatch(bare(name)))


def is_rate(name: str) -> bool:
    return bool(_RATE.fullmatch(bare(name)))


def is_summary(cell: str) -> bool:
    """Whether a row that starts so sums up the others."""
    return bool(_SUMMARY.fullmatch(bare(cell)))


def counts_curves(stem: str) -> bool:
    return bool(re.search(rf"\b({_CURVE})\b", stem))


def counts_channels(stem: str) -> bool:
    return bool(_CHANNEL.fullmatch(stem))


def counts_points(stem: str) -> bool:
    return stem in ("t", "p", "x", "pt", "point", "time", "step", "sample", "value")
