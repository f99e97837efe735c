"""Name the keys of a bed study that were given and have no effect."""

from collections.abc import Mapping

from dynq.models.rates import Sinusoid
from dynq.reporting.beds.study import BedStudy


def unused_keys(study: BedStudy) -> list[str]:
    """A sentence for each key. The reader names its own options and the columns that it did not use."""
    written, cases, reasons = study.file.written, study.file.cases.values(), dict[str, str]()
    if not study.is_simulated and study.range is None:
        reasons |= dict.fromkeys(
            written.keys() & {"runs", "seed"}, f"the method {study.method} simulates nothing"
        )
    if not study.home.whole_beds:
        for key in written.keys() & {"stay_distribution", "patience_distribution"}:
            if not getattr(study.case, key).is_exponential:
                reasons[key] = f"the method {study.method} takes every time to be exponential"
    for key, table in written.items():
        if not isinstance(table, Mapping):
            continue
        rates = [getattr(case, key, None) for case in cases]
        if all(isinstance(rate, Sinusoid) and not rate.amplitude for rate in rates):
            for inner in table.keys() & {"period", "peak", "phase"}:
                reasons[f"{key}.{inner}"] = f"there is no season. Add {key}.amplitude"
    return [f"{key} is not used, since {reason}." for key, reason in sorted(reasons.items())]
