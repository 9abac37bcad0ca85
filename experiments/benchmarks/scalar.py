"""The yardsticks: the exact method as a compiled scalar loop, and Algorithm 1 in plain NumPy.

Both take the default parameters, with the team size and the force of a motor scaled inversely.
"""

import math
from typing import Any

import numba
import numpy as np

ALPHA, BETA, A, B, DRAG, SPEED = 14.0, 126.0, 5.0, 5.05, 0.4, 121.00692
TEAM_STIFFNESS = 100 * 4 * 0.322


@numba.njit(inline="always")
def _uniforms(state: Any) -> tuple[Any, float, float]:
    """SplitMix64: the next state, and two numbers in (0, 1)."""
    state += np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    high, low = np.int64(bits >> np.uint64(32)), np.int64(bits & np.uint64(0xFFFFFFFF))
    return state, (high + 0.5) * 2.0**-32, (low + 0.5) * 2.0**-32


@numba.njit(fastmath=True, error_model="numpy")
def exact(trials: int, length: float, motors: int, max_time: float) -> tuple[int, float, float, int]:
    """Trials from 0.

    Returns those that translocated, their mean time, the simulated seconds and the events.
    """
    gain, state = TEAM_STIFFNESS / motors / DRAG, np.uint64(1)
    anchors = np.empty((2, motors + 1))  # An extension is its anchor − Z for team 0 (up), and + Z for team 1.
    count = np.zeros(2, np.int64)
    arrived, arrival_time, simulated, events = 0, 0.0, 0.0, 0
    for _ in range(trials):
        z = t = v = 0.0
        for team in range(2):
            sign, count[team] = 1 - 2 * team, 0
            share = -math.expm1(-BETA * (B - A) / SPEED) if team else 1.0
            for _ in range(motors):
                state, chance, level = _uniforms(state)
                if chance < ALPHA * share / (ALPHA * share + BETA):
                    anchors[team, count[team]] = x = A + sign * SPEED / BETA * math.log1p(-share * level)
                    count[team] += 1
                    v += sign * gain * x

        while t < max_time:
            events += 1
            state, timing, choice = _uniforms(state)
            attached = count[0] + count[1]
            attach_up, attach = ALPHA * (motors - count[0]), ALPHA * (2 * motors - attached)
            total, decay = attach + BETA * attached, gain * attached + 1e-30
            dt = -math.log(timing) / total
            move = v / decay * (1 - math.exp(-decay * dt))

            team, index, yields = (1 if v > 0 else 0), 0, False
            if count[team]:
                for other in range(1, count[team]):
                    if anchors[team, other] > anchors[team, index]:
                        index = other
                gap = max(B - anchors[team, index] + (1 - 2 * team) * z, 0.0)
                yields = abs(move) > gap
                if yields:
                    move = math.copysign(gap, v)
                    dt = -math.log(1 - decay * move / v) / decay
            if z + move < 0 or z + move >= length:
                t -= math.log1p(-decay * ((length if move > 0 else 0) - z) / v) / decay
                arrived += move > 0
                arrival_time += t * (move > 0)
                break
            t, z, v = t + dt, z + move, v - decay * move

            point = choice * total
            if not yields and point < attach:
                team = 0 if point < attach_up else 1
                anchors[team, count[team]] = A + (1 - 2 * team) * z
                count[team] += 1
                v += (1 - 2 * team) * gain * A
                continue
            if not yields:
                index = min(int((point - attach) * (1 / BETA)), int(attached) - 1)
                team = 0 if index < count[0] else 1
                index -= team * int(count[0])
            v = v - gain * ((1 - 2 * team) * anchors[team, index] - z) if attached > 1 else 0.0
            count[team] -= 1
            anchors[team, index] = anchors[team, count[team]]
        simulated += t
    return arrived, arrival_time / max(arrived, 1), simulated, events


def algorithm_one(steps: int, dt: float = 3e-6, motors: int = 100) -> float:
    """The position of one vesicle after some fixed steps."""
    random, direction = np.random.default_rng(1), np.array([[1.0], [-1.0]])
    attached, extension = random.random((2, motors)) < ALPHA / (ALPHA + BETA), np.full((2, motors), A)
    position = velocity = 0.0
    for _ in range(steps):
        position += velocity * dt
        extension -= direction * velocity * dt
        attached &= extension < B
        extension[~attached] = A
        attached ^= random.random((2, motors)) < np.where(attached, BETA * dt, ALPHA * dt)
        velocity = TEAM_STIFFNESS / motors * np.sum(direction * extension * attached) / DRAG
    return position
