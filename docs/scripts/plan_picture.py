"""Draw the README's picture. Run it from the top of the checkout."""

import dynq
from dynq.plots import plan_figure

plan = dynq.staff("examples/forecast.csv", aht="4m", patience="5m", service_level="80/20s")
plan_figure(plan, dynq.staff(plan, method="erlang-c"), width=8).savefig("docs/plan.png", dpi=110)
print(*plan.attrs["summary"], sep="\n")
