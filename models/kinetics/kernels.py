"""Arrhenius reactions of any order along a temperature history.

`parallel` takes a table by draw and reaction, as `schemes` lays it out. For `network`, each row is
one draw: A, E, n and G of each reaction in turn.
"""

import numpy as np

from bayesprop.core.arrays import Array
from bayesprop.core.threads import kernel

from .laws import R, advance, remaining


@kernel
def parallel(table: Array, time: Array, temperature: Array, wanted: Array) -> tuple[Array, Array]:
    """Mass and its loss rate at the points `wanted`, with the rate constant integrated by step."""
    mass = np.ones((len(table), len(wanted)))
    rate = np.zeros((len(table), len(wanted)))
    cold = 1 / temperature
    bend = (temperature[1:] - temperature[:-1]) / (temperature[1:] + temperature[:-1]) / 3
    for row in range(len(table)):
        for r in range(table.shape[1]):
            factor, energy, order, share, autocatalysis, power = table[row, r]
            energy /= R
            exposure = 0.0
            left = 1.0
            i = 0
            now = factor * np.exp(-energy * cold[0])
            for k in range(len(wanted)):
                while i < wanted[k] and left > 0:
                    before = now
                    now = factor * np.exp(-energy * cold[i + 1])
                    # The mean of an exponential, and a term for the curvature of 1 / T.
                    rise = energy * (cold[i] - cold[i + 1])
                    mean = (now - before) / rise if abs(rise) > 1e-5 else (now + before) / 2
                    step = mean * (1 + rise * bend[i]) * (time[i + 1] - time[i])
                    exposure += step
                    if autocatalysis:
                        left = advance(left, step, order, autocatalysis, 1.0)
                    i += 1
                if autocatalysis:
                    pace = (1 - left) ** autocatalysis * left**order
                else:
                    spent = exposure if power == 1 else exposure**power
                    left = remaining(1.0, spent, order)
                    pace = left / (1 + (order - 1) * spent)
                    pace *= power * spent / exposure if power != 1 and exposure > 0 else 1.0
                mass[row, k] -= share * (1 - left)
                if left > 0:
                    rate[row, k] += share * now * pace
    return mass, rate


@kernel
def network(
    table: Array, sources: Array, time: Array, temperature: Array, wanted: Array
) -> tuple[Array, Array]:
    """Reaction r turns species `sources[r]` into species r + 1, and a share of its mass into gas.

    Each step is exponential, with orders other than one taken at its midpoint.
    """
    count = len(sources)
    mass = np.zeros((len(table), len(wanted)))
    rate = np.zeros((len(table), len(wanted)))
    exposure = np.empty(count)
    pace = np.empty(count)
    weight = np.ones(count + 1)
    amount = np.empty(count + 1)
    middle = np.empty(count + 1)
    after = np.empty(count + 1)
    for row in range(len(table)):
        own = table[row]
        i = 0
        for s in range(count + 1):
            amount[s] = 1.0 if s == 0 else 0.0
        for r in range(count):
            weight[r + 1] = weight[sources[r]] * (1 - own[4 * r + 3])
        for k in range(len(wanted)):
            while i < wanted[k]:
                centre = (temperature[i + 1] + temperature[i]) / 2
                half = (temperature[i + 1] - temperature[i]) / 12**0.5
                for r in range(count):
                    energy = own[4 * r + 1] / R
                    both = np.exp(-energy / (centre - half)) + np.exp(-energy / (centre + half))
                    exposure[r] = own[4 * r] * both / 2 * (time[i + 1] - time[i])
                for sweep in range(2):
                    for s in range(count + 1):
                        middle[s] = max((amount[s] + after[s]) / 2 if sweep else amount[s], 1e-12)
                        after[s] = 0.0
                    for s in range(count + 1):
                        total = 1e-300
                        inflow = after[s]
                        for r in range(count):
                            if sources[r] == s:
                                pace[r] = exposure[r] * middle[s] ** (own[4 * r + 2] - 1)
                                total += pace[r]
                        gone = -np.expm1(-total)
                        after[s] = amount[s] * (1 - gone) + inflow * gone / total
                        for r in range(count):
                            if sources[r] == s:
                                after[r + 1] = (amount[s] + inflow - after[s]) * pace[r] / total
                for s in range(count + 1):
                    amount[s] = max(after[s], 0.0)
                i += 1
            for s in range(count + 1):
                mass[row, k] += weight[s] * amount[s]
            for r in range(count):
                speed = own[4 * r] * np.exp(-own[4 * r + 1] / R / temperature[i])
                rate[row, k] += (
                    (weight[sources[r]] - weight[r + 1])
                    * speed
                    * amount[sources[r]] ** own[4 * r + 2]
                )
    return mass, rate
