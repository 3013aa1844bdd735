"""One-dimensional charring ablation by finite volumes and backward Euler steps.

Nodes carry the temperature and what remains of each reaction. The stored energy is a blend of
virgin and char enthalpies, so the heat of pyrolysis needs no term of its own. Gas leaves at once,
in thermal equilibrium. The grid contracts as the surface recedes.
"""

import numpy as np

from bayesprop.core.arrays import Array
from bayesprop.core.threads import kernel

from ..kinetics.kernels import R, remaining
from .material import STEP
from .surface import exchange

# Columns of the history that `march` returns.
BLOWING, RECESSION, GAS_MASS, CHAR_MASS, SOLID_MASS, HEAT_IN, ENERGY, PEAK = range(8)


@kernel
def march(
    steps: Array,
    saved: Array,
    loads: Array,
    grid: Array,
    front: int,
    table: Array,
    reactions: Array,
    constants: Array,
    levels: Array,
    surface: Array,
) -> tuple[Array, Array, Array]:
    """Temperature and virgin share at the nodes, and the history, at the steps `saved`.

    Nodes up to `front` - 1 are the ablator's and the rest the backing's. A row of `reactions` is
    A, E, n, the density lost and the onset. A row of `loads` is the wall temperature (or zero),
    flux, transfer coefficient and recovery enthalpy.
    """
    start, virgin, char = constants[0], constants[1], constants[2]
    back_capacity, back_conductivity = constants[3], constants[4]
    count, x = len(grid), grid.copy()
    temperature, trend, share = np.full(count, start), np.zeros(count), np.ones(count)
    left, stored = np.ones((len(reactions), count)), np.zeros(count)
    volume, inert, gas = np.zeros(count), np.zeros(count), np.zeros(count + 1)
    energy, capacity, conductivity = np.zeros(count), np.zeros(count), np.zeros(count)
    carried, carried_slope = np.zeros(count), np.zeros(count)
    ratio, offset, state, totals = np.zeros(count), np.zeros(count), np.zeros(8), np.zeros(8)
    temperatures, shares = np.empty((len(saved), count)), np.empty((len(saved), count))
    history, row, char_rate = np.zeros((len(saved), 8)), 0, 0.0
    for i in range(count - 1):
        for j in (i, i + 1):
            if i < front - 1:
                volume[j] += (x[i + 1] - x[i]) / 2
            else:
                inert[j] += (x[i + 1] - x[i]) / 2 * back_capacity
    for step in range(len(steps)):
        dt = steps[step] - steps[step - 1] if step else 0.0
        speed = char_rate / (char + share[0] * (virgin - char))
        if speed * dt > 0:
            if x[0] + speed * dt > 0.98 * x[front - 1]:
                history[row:, RECESSION] = np.inf
                break
            totals[CHAR_MASS] += char_rate * dt
            totals[HEAT_IN] -= _recede(x, front, volume, stored, left, speed * dt)
        before = temperature.copy()
        for i in range(count):
            temperature[i] = max(before[i] + max(min(trend[i] * dt, 200.0), -200.0), 1.0)
        if step and loads[step, 0] > 0:
            temperature[0] = loads[step, 0]
        for i in range(front - 1, -1, -1):
            lost, kept = 0.0, 0.0
            for r in range(len(reactions)):
                was = left[r, i]
                if temperature[i] > reactions[r, 4] and was > 0:
                    exposure = (
                        dt
                        * reactions[r, 0]
                        * np.exp(-2 * reactions[r, 1] / R / (before[i] + temperature[i]))
                    )
                    left[r, i] = (
                        remaining(was, exposure, reactions[r, 2]) if exposure > 1e-14 else was
                    )
                lost += reactions[r, 3] * (was - left[r, i])
                kept += reactions[r, 3] * left[r, i]
            share[i], gas[i] = (
                kept / (virgin - char),
                gas[i + 1] + (lost * volume[i] / dt if step else 0.0),
            )
        state[0], state[1], state[2] = loads[step, 1], loads[step, 2], loads[step, 3]
        tau = share[0] * virgin / (char + share[0] * (virgin - char))
        state[3], state[4], state[5] = (
            tau * constants[5] + (1 - tau) * constants[6],
            constants[7],
            constants[8],
        )
        state[6], heat, moved = gas[0], 0.0, 1e9
        for _ in range(40):
            for i in range(count):
                place = min(max(temperature[i] / STEP, 0.0), len(table) - 1.001)
                k = int(place)
                low, high, up = table[k], table[k + 1], place - k
                fresh, burnt = share[i] * virgin, (1 - share[i]) * char
                slope = fresh * (high[0] - low[0]) + burnt * (high[2] - low[2])
                energy[i] = (
                    volume[i] * (fresh * low[0] + burnt * low[2] + up * slope)
                    + inert[i] * temperature[i]
                )
                capacity[i] = volume[i] * slope / STEP + inert[i]
                conductivity[i] = (
                    fresh * (low[1] + up * (high[1] - low[1]))
                    + burnt * (low[3] + up * (high[3] - low[3]))
                ) / (fresh + burnt)
                carried[i], carried_slope[i] = (
                    low[4] + up * (high[4] - low[4]),
                    (high[4] - low[4]) / STEP,
                )
            if not step or moved < 0.05:
                break
            # Newton's step, from the back: change[i] = offset[i] + ratio[i] change[i - 1].
            inflow, diagonal, residual = 0.0, 0.0, 0.0
            for i in range(count - 1, -1, -1):
                residual = (stored[i] - energy[i]) / dt + inflow
                diagonal += capacity[i] / dt
                if i:
                    link = (
                        (conductivity[i] + conductivity[i - 1]) / 2
                        if i < front
                        else back_conductivity
                    )
                    link /= x[i] - x[i - 1]
                    outflow = (
                        link * (temperature[i] - temperature[i - 1])
                        + gas[i] * (carried[i] + carried[i - 1]) / 2
                    )
                    own, other = (
                        link + gas[i] * carried_slope[i] / 2,
                        link - gas[i] * carried_slope[i - 1] / 2,
                    )
                    offset[i], ratio[i] = (
                        (residual - outflow) / (diagonal + own),
                        other / (diagonal + own),
                    )
                    inflow, diagonal = outflow + own * offset[i], other - own * ratio[i]
            residual, diagonal = (
                residual - gas[0] * carried[0],
                diagonal + gas[0] * carried_slope[0],
            )
            change, heat = 0.0, -residual
            if loads[step, 0] <= 0:
                state[7] = char_rate
                solid = energy[0] / volume[0] / (char + share[0] * (virgin - char))
                heat, removed = exchange(temperature[0], state, carried[0], solid, levels, surface)
                warmer, more = exchange(
                    temperature[0] + 0.5,
                    state,
                    carried[0] + carried_slope[0] / 2,
                    solid,
                    levels,
                    surface,
                )
                slope = min(2 * (warmer - heat), 0.0)
                change = max(min((residual + heat) / (diagonal - slope), 200.0), -200.0)
                heat, char_rate = (
                    heat + slope * change,
                    max(removed + 2 * (more - removed) * change, 0.0),
                )
                char_rate = (char_rate + state[7]) / 2 if abs(change) > 1 else char_rate
            heat -= gas[0] * carried_slope[0] * change
            heat, moved = heat - gas[0] * carried[0], 0.0
            for i in range(count):
                change = offset[i] + ratio[i] * change if i else change
                temperature[i] = max(temperature[i] + change, 1.0)
                moved = max(moved, abs(change))
        totals[ENERGY], totals[SOLID_MASS] = 0.0, 0.0
        for i in range(count):
            stored[i], trend[i] = energy[i], (temperature[i] - before[i]) / dt if step > 1 else 0.0
            totals[ENERGY] += energy[i]
            totals[SOLID_MASS] += volume[i] * (char + share[i] * (virgin - char))
        totals[BLOWING], totals[RECESSION], totals[PEAK] = (
            gas[0],
            x[0],
            max(totals[PEAK], temperature[front - 1]),
        )
        totals[GAS_MASS] += gas[0] * dt
        totals[HEAT_IN] += heat * dt
        if row < len(saved) and saved[row] == step:
            for i in range(count):
                temperatures[row, i], shares[row, i] = temperature[i], share[i]
            for k in range(8):
                history[row, k] = totals[k]
            row += 1
    return temperatures, shares, history


@kernel
def _recede(
    x: Array, front: int, volume: Array, stored: Array, left: Array, distance: float
) -> float:
    """Contract the grid, carrying each quantity across the faces. Returns the energy removed."""
    pieces, removed = int(distance / volume[0]) + 1, 0.0
    for _ in range(pieces):
        squeeze = distance / pieces / (x[front - 1] - x[0])
        for r in range(len(left) + 1):
            own, outgoing = stored if r == len(left) else left[r], 0.0
            for i in range(front):
                # The last ablator node also stores the backing's heat, but its face barely moves.
                here, incoming = own[i] / volume[i] if r == len(left) else own[i], 0.0
                if i == 0:
                    outgoing = here * distance / pieces
                    removed += outgoing * (r == len(left))
                if i < front - 1:
                    swept = squeeze * (x[front - 1] - (x[i] + x[i + 1]) / 2)
                    deeper = own[i + 1] / volume[i + 1] if r == len(left) else own[i + 1]
                    weight = 0.5 + swept / (x[i + 1] - x[i]) / 2 if i < front - 2 else 0.0
                    incoming = swept * (here + weight * (deeper - here))
                total = here * volume[i] + incoming - outgoing
                own[i] = total if r == len(left) else max(total / (volume[i] * (1 - squeeze)), 0.0)
                outgoing = incoming
        for i in range(front):
            x[i] += squeeze * (x[front - 1] - x[i])
            volume[i] *= 1 - squeeze
    return removed
