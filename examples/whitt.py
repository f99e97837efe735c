"""Whitt's lecture notes on birth-death queues. Usage: python whitt.py [FOLDER]"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import dynq
from dynq import steady
from dynq.plots import panels, save

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

models = {
    "Erlang C": dynq.Queue(48, 1, servers=50),
    "Erlang A, θ = μ/2": dynq.Queue(48, 1, 0.5, servers=50),
    "Erlang A, θ = μ": dynq.Queue(48, 1, 1.0, servers=50),
    "Erlang A, θ = 4μ": dynq.Queue(48, 1, 4.0, servers=50),
    "Erlang B": dynq.Queue(48, 1, servers=50, arrival_cut=1),
}
measures = pd.DataFrame([dynq.steady_state(queue) for queue in models.values()], list(models))
print("48 erlangs on 50 servers\n", measures[["delay_probability", "loss_probability", "mean_queue", "asa"]])

# Two barbers and three chairs. Six come in an hour, and a third of those who would have to wait do not.
# A haircut takes 20 minutes, and those who wait give up after 30.
births, deaths = np.array([6, 6, 4, 4, 4.0]), np.array([3, 6, 6 + 2, 6 + 4, 6 + 6.0])
generator = np.diag(births, 1) + np.diag(deaths, -1)
generator -= np.diag(generator.sum(axis=1))
shop = dynq.Queue(6, 3, abandon_rate=2, servers=2, arrival_cut=1 / 3)
laws = {
    "αQ = 0": steady.stationary_law(generator),
    "local balance": steady.birth_death_law(births, deaths),
    "as a queue": steady.queue_law(shop, waiting_room=3),
}
print("\nCustomers in the barbershop\n", pd.DataFrame(laws).T)

figure, (number, wait, opening) = panels(1, 3, "Birth-death queues, after Whitt")
n, waits, hours = np.arange(90), np.linspace(0, 0.6, 100), np.linspace(0, 2, 100)
number.bar(n, steady.infinite_server_law(48, n), color="0.85", label="M/M/∞")
for name, queue in models.items():
    number.plot(steady.queue_law(queue)[:90], label=name)
    wait.plot(waits, steady.wait_distribution(queue, waits).waiting)
number.set(xlim=(20, 90), xlabel="Customers, with 48 erlangs on 50 servers", ylabel="Probability")
number.legend(fontsize="small")
wait.set(xlabel="Time since arrival, in mean service times", ylabel="Share still waiting")
opening.plot(hours, steady.transient_law(generator, hours), label=[str(k) for k in range(6)])
opening.set(xlabel="Hours since the barbershop opened", ylabel="Probability")
opening.legend(title="Customers", ncols=3, fontsize="small")
save(figure, folder / "whitt.png")
