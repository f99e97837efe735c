"""The model by dense matrices and quadrature. It shares no code with dynq."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, null_space


class Row(NamedTuple):
    length: float
    lam: float
    mu: float
    beta: float
    c: int
    cut: float = 0.0
    speedup: float = 0.0
    balk: float = 0.0

    def births(self, n):
        return np.where(
            n < self.c, self.lam, np.maximum((1 - self.cut) * self.lam - self.balk * (n - self.c), 0)
        )

    def deaths(self, n):
        return np.where(
            n <= self.c, n * self.mu, self.c * (1 + self.speedup) * self.mu + self.beta * (n - self.c)
        )

    def generator(self, size):
        n = np.arange(size)
        matrix = np.diag(self.births(n)[:-1], -1) + np.diag(self.deaths(n)[1:], 1)
        return matrix - np.diag(matrix.sum(0))

    def line(self, size, beta):
        """The number ahead of one customer, who hangs up at `beta`, and then the state "answered"."""
        matrix = np.zeros((size + 1, size + 1))
        for ahead in range(self.c, size):
            rate = self.deaths(ahead + 1) - self.beta
            matrix[ahead - 1 if ahead > self.c else size, ahead] = rate
            matrix[ahead, ahead] = -rate - beta
        return matrix


def start_of(rows, how, size):
    if how == "empty":
        return np.eye(size)[0]
    lap = np.eye(size)
    for row in rows:
        lap = expm(row.generator(size) * row.length) @ lap
    law = null_space(rows[0].generator(size) if how == "steady" else lap - np.eye(size), 1e-11)[:, 0]
    return law / law.sum()


def waiting(rows, index, t, law, span, cyclic=False, patient=False):
    """The law, after `span`, of a customer who joins at `t` into row `index`."""
    size, state = len(law), np.append(law, 0)
    while True:
        row = rows[index % len(rows)]
        state[size] += state[: row.c].sum()
        state[: row.c] = 0
        step = min(span, row.length - t) if cyclic or index < len(rows) - 1 else span
        state = expm(row.line(size, 0 if patient else row.beta) * step) @ state
        span, index, t = span - step, index + 1, 0
        if span <= 0 or state[:size].sum() < 1e-12:
            return state


def measures(rows, threshold, start="empty", size=40):
    """Service level, delay probability, abandonment, turned away and occupancy, for each row."""
    law, n, found = start_of(rows, start, size), np.arange(size), []
    nodes, weights = np.polynomial.legendre.leggauss(10)
    for index, row in enumerate(rows):
        ends = np.cumsum([r.length for r in (rows * 9)[index:]]) - threshold
        cuts = np.unique(np.clip([0, row.length / 8, *ends, row.length], 0, row.length))
        total = np.zeros(5)
        for a, b in pairwise(cuts):
            for t, weight in zip(a + (b - a) * (nodes + 1) / 2, weights * (b - a) / 2, strict=True):
                now = expm(row.generator(size) * t) @ law
                joined = now * row.births(n) / (row.lam or 1)
                soon, ever = (
                    waiting(rows, index, t, joined, s, start == "cyclic")[-1] for s in (threshold, 1e5)
                )
                busy = now @ np.minimum(n, row.c) / max(row.c, 1)
                total += weight * np.array(
                    [soon, now[row.c :].sum(), joined.sum() - ever, 1 - joined.sum(), busy]
                )
        found.append(total / row.length)
        law = expm(row.generator(size) * row.length) @ law
    return np.array(found)
