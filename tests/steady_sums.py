"""The steady state by summing over states in 40 digits, with none of dynq's formulas."""

from mpmath import mp, mpf


def summed(arrival, service, abandon, servers, cut=0, speedup=0, balk=0, *, threshold=0, places=None):
    with mp.workdps(40):
        lam, mu, beta, cut, tau, delta, t = map(
            mpf, (arrival, service, abandon, cut, speedup, balk, threshold)
        )
        c, capacity = int(servers), int(servers) * (1 + tau) * mu

        idle, in_service, weight = mpf(0), mpf(0), mpf(1)
        for n in range(c - 1, -1, -1):
            weight *= (n + 1) * mu / lam
            idle, in_service = idle + weight, in_service + n * weight
            if weight < 1e-30 * idle:
                break

        # Who finds k waiting is answered after k + 1 departures, whose number by time t is negative binomial.
        y = -mp.expm1(-beta * t) / beta if beta else t
        departures, too_few = mp.exp(-(capacity + beta) * t), mpf(0)
        busy = queue = refused = answered = in_time = waited = wait = mpf(0)
        weight, k = mpf(1), 0
        while weight > (1e-30 * queue if places is None else 0):
            joins = 0 if k == places else max((1 - cut) * lam - delta * k, 0)
            leaving = capacity + beta * (k + 1)
            served = weight * joins / lam * capacity / leaving
            wait, too_few = wait + 1 / leaving, too_few + departures
            busy, queue, refused = busy + weight, queue + k * weight, refused + weight * (1 - joins / lam)
            answered, in_time, waited = (
                answered + served,
                in_time + served * (1 - too_few),
                waited + served * wait,
            )
            weight, departures, k = weight * joins / leaving, departures * leaving * y / (k + 1), k + 1

        total = idle + busy
        measures = {
            "delay_probability": busy / total,
            "loss_probability": (refused + beta * queue / lam) / total,
            "mean_queue": queue / total,
            "mean": (in_service + c * busy + queue) / total,
            "service_level": (idle + in_time) / total,
            "abandonment": beta * queue / lam / total,
            "turned_away": refused / total,
            "asa": waited / (idle + answered),
            "mean_wait": queue / lam / (idle + answered + beta * queue / lam),
            "occupancy": (in_service + c * busy) / c / total,
        }
        return {name: float(value) for name, value in measures.items()}
