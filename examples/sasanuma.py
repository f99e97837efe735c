"""Sasanuma, Hampshire and Scheller-Wolf: congestion-based control. Usage: python sasanuma.py [FOLDER]"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from dynq import Queue, steady
from dynq.plots import panels, phase_plot, save

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

gamma, target = np.repeat([10, 1, 0.1], 4), np.tile([0.95, 0.83, 0.6, 0.3], 3)
table = pd.DataFrame({"γ": gamma, "target": target})
for method in "normal", "square-root":
    rule = steady.staffing(Queue(50, 1, gamma), method, delay_probability=target)
    table["exact"], table[method] = rule.exact, rule.servers - rule.exact
print("Table 9: servers, and each rule's difference\n", table.to_string(index=False))

rows, servers = {}, np.arange(20, 81, 10)
for cut, speedup in (0, 0), (0, 0.2), (0.2, 0), (0.2, 0.2), (0.2, 0.5), (0.5, 0.2):
    both = steady.approximate(Queue(50, 1, 1, servers, cut, speedup), "normal")
    exact, normal = both.exact.delay_probability, both.delay_probability
    for name, row in {"exact": exact, "normal": normal, "error, %": 100 * (1 - normal / exact)}.items():
        rows[f"ε = {cut}, τ = {speedup}", name] = row.round(2) + 0
print("\nTable 10: the delay probability\n", pd.DataFrame(rows, servers).T.to_string())

figure, axes = panels(3, 3, "The delay probability, after Sasanuma et al.")
four, five, six, seven, eight, nine, ten, slopes, small = axes

s = np.linspace(10, 70, 121)
for colour, gamma in enumerate([0.1, 1, 10]):
    normal, root = (steady.approximate(Queue(50, 1, gamma, s), name) for name in ("normal", "square-root"))
    four.plot(s[::4], normal.exact.delay_probability[::4], f"C{colour}.")
    four.plot(s, normal.delay_probability, f"C{colour}", label=f"γ = {gamma}")
    four.plot(s, root.delay_probability, f"C{colour}:")
    five.plot(s, normal.delay_probability - root.delay_probability, label=f"γ = {gamma}")
four.set(title="Figure 4: exact (points), normal, square-root (dotted)", xlabel="s")
five.set(title="Figure 5: normal less square-root", xlabel="s")

c = np.linspace(-3, 3, 100)
for load in 10, 50, 200:
    queue = Queue(load, 1, 10, load + c * load**0.5)
    six.plot(c, steady.approximate(queue, "normal").delay_probability, label=f"R = {load}")
six.plot(c, steady.approximate(queue, "asymptotic").delay_probability, "k:", label="asymptotic")
six.set(title="Figure 6: γ = 10", xlabel="(s − R)/√R")

x = np.linspace(0, 1, 100)
for colour, level in enumerate([0.7, 0.8, 0.9, 1]):
    queue = Queue(200, 1, 1, 200 * level)
    cut, speedup = (steady.compare_policies(queue, np.outer(x, pair)) for pair in ([1, 0], [0, 1]))
    seven.plot(x, cut.delay_probability, f"C{colour}", label=f"s/R = {level}")
    seven.plot(x, speedup.delay_probability, f"C{colour}--")
seven.set(title="Figure 7: a cut ε against a speed-up τ (dashed)", xlabel="ε or τ")

x = np.linspace(0.6, 1.3, 281)
for axis, number, cut, speedup in (eight, 8, 0, 0), (nine, 9, 0.1, 0.05):
    for load in 10, 50, 200, 1000, 2500:
        both = steady.approximate(Queue(load, 1, 1, load * x, cut, speedup), "linear")
        axis.plot(x, both.exact.delay_probability, label=f"R = {load}")
    axis.plot(x, both.delay_probability, "k:", label="asymptotic")
    axis.set(title=f"Figure {number}: ε = {cut}, τ = {speedup}", xlabel="s/R")

x, speedups = np.linspace(0.8, 1.4, 121), [0, 0.1, 0.2]
for style, size in (":", 100), ("--", 200), ("-", 500):
    policies = steady.compare_policies(Queue(size * x, 1, 1, size), [(0, tau) for tau in speedups])
    for k, tau in enumerate(speedups):
        label = f"τ = {tau}" if size == 500 else None
        ten.plot(x, policies.delay_probability[k], f"C{k}{style}", label=label)
        slopes.plot(x, policies.sensitivity[k], f"C{k}{style}", label=label)
ten.set(title="Figure 10: s = 100 (dotted), 200 (dashed), 500", xlabel="R/s")
slopes.set(title="Section 6.2: its slope in log λ", xlabel="R/s")

s = np.arange(1, 7)
for name in "normal", "wilson-hilferty":
    both = steady.approximate(Queue(1, 1, 2, s), name)
    small.plot(s, both.delay_probability - both.exact.delay_probability, "o-", label=name)
small.set(title="Remark 2: the error at R = 1, γ = 2", xlabel="s")

for axis in axes:
    axis.legend(fontsize="small")
save(figure, folder / "sasanuma.png")
marked = {"Figure 9 at s/R = 0.93": Queue(200, 1, 1, 186, arrival_cut=0.1, speedup=0.05)}
save(phase_plot(marked), folder / "sasanuma-phases.png")
