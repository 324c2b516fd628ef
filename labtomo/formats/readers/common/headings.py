"""What the heading of a column, or the name of an array, suggests that it is."""

import re
import unicodedata
from functools import lru_cache

_COUNTING = "int|acq|acc|accumulation|exp|count|counting|meas|measurement|measuring|live|collection"
_UNIT = "(s|sec|seconds|ms|us|μs|min)"
# These kinds are hints, of which a proposal makes roles. The first kind whose pattern is found among
# a heading's words wins.
_KINDS = {
    "error": r"errors?|err|std|stdev|stddev|stderr|sd|sem|sigma|σ|uncertainty|unc|deviation",
    "expectation": r"expectations?|expval|exp val\w*|expected value|correlat\w+",
    "derived": r"predicted|expected|fit|fitted|model|residuals?|theory|theoretical|sqrt|variance|stamp|"
    r"timestamps?|tags?|timetags?|date|elapsed|start|stop|end|dead|clock|utc|angle|deg|hwp|qwp|target|"
    r"pump power|laser power",
    "prepared": r"prepared?|prep|preparation|preparing|inputs?|incident|initial|sent|^in|in$|in \d$|"
    r"^(before|from|source|probe|psg|launch(ed)?|eingang|entree|entrada)( state| pol\w*)?( \d)?$",
    "response": r"^response$",
    "known_rate": r"^known rate$",
    "dims": r"^dims$",
    "setting_number": r"^setting number$",
    "simulated": r"^simulated$",
    "estimator": r"^estimator$",
    "rank": r"^rank$",
    "window": r"window|^tau( [np]s)?$|gate( \w+)? [np]s",
    "repeats": r"^(num|n|no|number of) ?(samp|rep)\w*$|^(repeats|repetitions|reps|samples)$",
    "seconds": r"period|duration|exposures?|integration|dwell|acquisition|^(seconds|secs?|dt|messzeit)$|"
    rf"({_COUNTING}|gate) ?time|time ({_COUNTING})|^t ?({_COUNTING})( {_UNIT})?$",
    "net": r"(net|corrected|subtracted|minus)\b.*\b(counts?|coinc\w*|cc|acc\w*)|"
    r"(counts?|coinc\w*|cc|acc\w*|background)\b.*\b(net|corrected|subtracted)",
    "background": r"accidentals?|acc|accs|background|bg|bkg",
    "dark": r"darks?",
    "efficiency": r"efficiency|efficiencies|eff|eta|η|relative intensity",
    "singles": r"singles?|^s (\d|[a-d])$|^s[a-d]$",
    "shots": r"n?shots|copies|trials",
    "time": rf"times?|zeit|temps|tiempo|tempo|^(t|gate|interval)( {_UNIT})?$",
    "coincidences": r"coinc\w*|coins?|cc|koinz\w*",
    "counts": r"counts?|cts|cnts?|clicks|events|hits|detections|occurrences",
    "value": r"^(n|c|p|nm|values?|number|rate|cps|freq|frequency|frequencies|prob|probability|probabilities|"
    r"photons)( 1 s| [km]?(hz|cps))?$",
    "intensity": r"intensity|intensities|power|voltage|volts?|photocurrent|watts?|[mnuμ]w|dbm?|\w+ m v$",
    "outcome": r"outcomes?|bit ?strings?|bits?|results?",
    "projector": r"^(projectors?|projections?|labels?|polari[sz]ations?|analy[sz]ers?)$",
    "setting": r"^((measurement|meas|pauli) )?"
    r"(settings?|basis|bases|measurements?|pauli|axes|axis|operator)$",
}
_PATTERNS = {role: re.compile(rf"(?<!\S)(?:{pattern})(?!\S)") for role, pattern in _KINDS.items()}
COUNT_KINDS = ("coincidences", "counts", "net", "value")
"""From the surest to the vaguest."""

_OUTCOME = re.compile(
    r"(?P<stem>.*?)[ _(\[|]*(?P<bits>(?:[-+]1,?)+|\d+|[-+−]+|(?<![a-z])[tr]+|(?<![a-z])[hv]+|(?<![a-z])[pm]+|"
    r"plus|minus|up|down|transmitted|reflected)[)\]>⟩]?"
)
# Splitting at capitals would part kHz, mW and dBm.
_SPLIT_UNIT = re.compile(r"(?<![^\W\d_])([kmnuμd]) (hz|w|bm?)\b")
_SECONDS = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1.0, "sec": 1.0, "min": 60.0}
_SECONDS |= {"seconds": 1.0, "minutes": 60.0, "milliseconds": 1e-3, "msec": 1e-3}
_PARTIES = {"alice": 1, "bob": 2, "charlie": 3, "signal": 1, "idler": 2, "first": 1, "second": 2, "third": 3}
_PARTIES |= {letter: place for place, letter in enumerate("abcdefgh", start=1)}


@lru_cache(maxsize=4096)
def words(heading: str) -> tuple[str, ...]:
    """ "intTime_2 (ms)" gives int, time, 2, ms."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKD", heading[:200]))
    plain = "".join(char for char in spaced.lower() if not unicodedata.combining(char))
    return tuple(re.findall(r"[0-9]+|[^\W\d_]+", _SPLIT_UNIT.sub(r"\1\2", plain)))


@lru_cache(maxsize=4096)
def kind_of(heading: str) -> str | None:
    text = " ".join(words(heading))
    # "Counts (integration time 1 s)" are counts, and "accidentals (1 s dwell)" accidentals.
    counted = text.startswith(("counts ", "coincidences ", "cc ", "accidentals ", "singles ", "background "))
    timed = ("seconds", "time") if counted else ()
    return next(
        (kind for kind, pattern in _PATTERNS.items() if kind not in timed and pattern.search(text)), None
    )


def split_outcome(heading: str) -> tuple[str, str] | None:
    """The stem and the outcome of a heading such as n01, "counts ++" or eff_TR."""
    found = _OUTCOME.fullmatch(heading.lower()[:60])
    return (found["stem"], found["bits"]) if found else None


def seconds_per_unit(heading: str, default: float = 1.0) -> float:
    return next((_SECONDS[word] for word in reversed(words(heading)) if word in _SECONDS), default)


def hertz_per_unit(heading: str) -> float | None:
    """None unless the column holds a rate."""
    text = " ".join(words(heading))
    if re.search(r"\b(khz|kcps)\b", text):
        return 1e3
    if re.search(r"\b(mhz|mcps)\b", text):
        return 1e6
    is_rate = re.search(r"\b(rate|hz|cps|per s(ec|econd)?)\b", text) or re.search(
        r"/ ?s(ec)?\b", heading.lower()
    )
    return 1.0 if is_rate else None


def party_number(heading: str) -> int | None:
    """The place of "photon 2", "basis_B" or "idler" among the parties."""
    for word in reversed(words(heading)):
        if word.isdigit() or word in _PARTIES:
            return _PARTIES.get(word) or int(word)
    return None


def is_input_heading(heading: str) -> bool:
    """Whether it speaks of the state that was prepared, as "in" and "prepare_hwp" do."""
    return _PATTERNS["prepared"].search(" ".join(words(heading))) is not None
