"""Random numbers, and the variates and hazard rates of each distribution."""

from __future__ import annotations

import math

from bridge.simulation.kernel.memory import Job, Law, compiled, inlined, shift_right, wrapping_add, wrapping_multiply
from bridge.simulation.layout import EXPONENTIAL, FIXED, LOGNORMAL, UNIFORM, WEIBULL

# The constants of SplitMix64, as signed numbers.
_GOLDEN = 0x9E3779B97F4A7C15 - 2**64
_FIRST_MIXER = 0xBF58476D1CE4E5B9 - 2**64
_SECOND_MIXER = 0x94D049BB133111EB - 2**64


@compiled
def _split_mix(key: int, position: int) -> int:
    value = wrapping_add(key, wrapping_multiply(position, _GOLDEN))
    value = wrapping_multiply(value ^ shift_right(value, 30), _FIRST_MIXER)
    value = wrapping_multiply(value ^ shift_right(value, 27), _SECOND_MIXER)
    return int(value ^ shift_right(value, 31))


@compiled
def seed_run(job: Job, run: int) -> None:
    """Give each run its own stream, so that it does not matter which thread takes it."""
    job.random0 = _split_mix(job.key, 4 * run + 1)
    job.random1 = _split_mix(job.key, 4 * run + 2)
    job.random2 = _split_mix(job.key, 4 * run + 3)
    job.random3 = _split_mix(job.key, 4 * run + 4)


@inlined
def uniform(job: Job) -> float:
    """A number strictly between 0 and 1, from xoshiro256+."""
    first, second = job.random0, job.random1
    third, fourth = job.random2 ^ first, job.random3 ^ second
    bits = shift_right(wrapping_add(first, job.random3), 12)
    job.random0 = first ^ fourth
    job.random1 = second ^ third
    job.random2 = third ^ (second << 17)
    job.random3 = (fourth << 45) | shift_right(fourth, 19)
    return float((bits + 0.5) * 2.0**-52)


@inlined
def draw(job: Job, law: Law) -> float:
    """A time from any law but a sum."""
    time = math.nan
    if law.kind == FIXED:
        time = law.a
    elif law.kind == EXPONENTIAL:
        time = -math.log(uniform(job)) / law.a
    elif law.kind == UNIFORM:
        time = law.a + (law.b - law.a) * uniform(job)
    elif law.kind == WEIBULL:
        time = law.b * (-math.log(uniform(job))) ** (1 / law.a)
    elif law.kind == LOGNORMAL:
        normal = math.sqrt(-2 * math.log(uniform(job))) * math.cos(2 * math.pi * uniform(job))
        time = math.exp(law.a + law.b * normal)
    return time


@compiled
def hazard_rate(law: Law, age: float) -> float:
    rate = 0.0
    if law.kind == EXPONENTIAL:
        rate = law.a
    elif law.kind == UNIFORM:
        rate = 1 / (law.b - age) if law.a <= age < law.b else 0.0
    elif law.kind == WEIBULL:
        rate = law.a / law.b * (age / law.b) ** (law.a - 1)
    elif law.kind == LOGNORMAL and age > 0:
        score = (math.log(age) - law.a) / law.b
        rate = math.exp(-score * score / 2) / (math.erfc(score / math.sqrt(2.0)) * law.b * age * math.sqrt(math.pi / 2))
    return rate


@compiled
def cumulative_hazard(law: Law, age: float) -> float:
    """Of a uniform, Weibull or lognormal law."""
    if law.kind == UNIFORM:
        return -math.log1p(-min(max((age - law.a) / (law.b - law.a), 0.0), 1 - 1e-16))
    if law.kind == WEIBULL:
        return float((age / law.b) ** law.a)
    if law.kind == LOGNORMAL:
        score = (math.log(age) - law.a) / (law.b * math.sqrt(2.0))
        return -math.log1p(-math.erfc(-score) / 2) if score < 0 else -math.log(math.erfc(score) / 2)
    return math.nan
