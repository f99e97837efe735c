"""Janssen, van Leeuwaarden and Zwart (2011): Erlang C and its limit. Usage: python janssen.py [FOLDER]"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import dynq
from dynq import steady
from dynq.plots import panels, save

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

loads = 10.0 ** np.arange(7)
queue = dynq.Queue(arrival_rate=loads, service_rate=1)
rule = steady.staffing(queue, "halfin-whitt", delay_probability=0.2)
table = {
    "load": loads.astype(int),
    "a + β√a": rule.level.round(2),
    "exact level": steady.staffing(queue, delay_probability=0.2).level.round(2),
    "rule's servers": rule.servers,
    "exact servers": rule.exact,
}
print(f"Square-root staffing for 20% delayed, with β = {steady.halfin_whitt_margin(0.2):.4f}")
print(pd.DataFrame(table).to_string(index=False))

loads = np.geomspace(1e-3, 1e6, 200)
check = steady.check_conjectures(loads, margins=np.geomspace(0.01, 6, 50))
print("\nA numerical check on 10,000 pairs of load and β, which proves neither conjecture")
print(f"Conjecture 1: C(a + β√a, a) exceeds C*(β) by a share of at least {check.gap:.1e}")
print(f"Conjecture 2: from one load to the next it falls by a share of at least {check.fall:.1e}")

figure, (limit, between) = panels(1, 2, "Erlang C in the Halfin–Whitt regime, after Janssen et al.")
for margin in 0.1, 0.5, 1, 2:
    (line,) = limit.semilogx(
        loads, steady.erlang_c(loads + margin * loads**0.5, loads), label=f"β = {margin}"
    )
    limit.axhline(steady.halfin_whitt(margin), color=line.get_color(), linestyle=":")
limit.set(xlabel="Load a", ylabel="C(a + β√a, a); dotted, C*(β)")
limit.legend(loc="upper right", bbox_to_anchor=(1, 0.86), ncols=2, fontsize="small")
servers = np.linspace(4.001, 10, 200)
both = steady.approximate(dynq.Queue(4, 1, servers=servers), "halfin-whitt")
between.plot(servers, both.exact.delay_probability, "k", label="for real s (0.5)")
between.plot(range(5, 11), steady.erlang_c(np.arange(5, 11), 4), "ko", label="for whole s (0.1)")
between.plot(servers, both.delay_probability, ":", label="Halfin–Whitt (0.4)")
between.set(xlabel="Servers s", ylabel="C(s, 4)")
between.legend()
save(figure, folder / "janssen.png")
