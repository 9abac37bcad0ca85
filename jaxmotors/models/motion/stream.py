"""Random numbers by counter: any number of any step is a pure function of the key."""

from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.compiler import forms
from jaxmotors.compiler.arrays import once
from jaxmotors.compiler.forms import Form
from jaxmotors.models.motion.elementary import log

Word: TypeAlias = Array | np.uint32 | int
Key: TypeAlias = tuple[Word, Word]

_BELOW_ONE = 1 - 2.0**-24
_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


@jax.jit
def threefry(key: tuple[Array, Array], first: Word, second: Word) -> tuple[Array, Array]:
    """JAX's own generator, Threefry-2x32 with 20 rounds (Salmon et al., 2011).

    JAX runs it as a loop on a CPU and discards half of the bits. Written out, it fuses and vectorises.
    """
    schedule = (key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    a, b = jnp.asarray(first, jnp.uint32) + key[0], jnp.asarray(second, jnp.uint32) + key[1]
    for group in range(1, 6):
        for bits in _ROTATIONS[(group - 1) % 2]:
            a = a + b
            b = ((b << bits) | (b >> (32 - bits))) ^ a
        a, b = a + schedule[group % 3], b + (schedule[(group + 1) % 3] + np.uint32(group))
    return a, b


def normal_at(level: Array) -> Array:
    """The standard normal number that a uniform one stands for."""
    return 2**0.5 * jax.lax.erf_inv(jnp.maximum(2 * level - 1, -_BELOW_ONE))


class Stream(NamedTuple):
    """The random numbers of one step, addressed by an index. Different indices are independent.

    The step is number `step` (below 128) of block `block`, and an index is below 2**25.
    """

    key: Key
    block: Word = np.uint32(0)
    step: Word = np.uint32(0)

    @classmethod
    def from_key(cls, key: Array) -> "Stream":
        """The stream of a JAX key of any kind."""
        words = jax.random.bits(key, (2,), jnp.uint32)
        return cls((words[0], words[1]))

    def bits(self, index: Word = 0) -> tuple[Array, Array]:
        """Two words of random bits for each index."""
        return threefry(self.key, self.block, jnp.asarray(index, jnp.uint32) * 128 + self.step)

    def uniform(self, index: Word = 0) -> tuple[Array, Array]:
        """Two numbers strictly between 0 and 1 for each index, with 31 bits of resolution near 0."""
        first, second = (
            jax.lax.bitcast_convert_type(word >> 1, jnp.int32).astype(jnp.float32)
            for word in self.bits(index)
        )
        if forms.current() is not Form.ACCELERATOR:
            # A compiled loop has one output. Without this, each number would cost a run of the generator.
            both = once(jax.lax.complex(first, second))
            # Neither is negative, so these are the two parts. A loop that read only one of them would not
            # vectorise.
            first, second = jnp.maximum(both.real, -both.imag), jnp.maximum(both.imag, -both.real)
        first, second = (jnp.minimum((part + 0.5) * 2.0**-31, _BELOW_ONE) for part in (first, second))
        return once((first, second))

    def race(self, total_rate: Array, index: Word = 0) -> tuple[Array, Array]:
        """Among random events with this total rate: the wait for the first, and a point in [0, total)
        that picks it.
        """
        timing, choice = self.uniform(index)
        return once((-log(timing) / total_rate, choice * total_rate))

    def normal(self, index: Word = 0) -> tuple[Array, Array]:
        """Two standard normal numbers for each index."""
        first, second = map(normal_at, self.uniform(index))
        return once((first, second))

    def branch(self, index: Word) -> "Stream":
        """A whole new stream in place of one index."""
        return Stream(self.bits(index))

    def binomial(self, count: Array, chance: Array) -> Array:
        """Exact binomial numbers for vectors of counts and chances. This uses every index of the stream.

        It skips from one success to the next by geometric gaps, so the cost follows the mean.
        """
        hazard = -jnp.log1p(-chance)
        lanes = jnp.arange(len(count), dtype=jnp.uint32)

        def gap(turn: Word) -> Array:
            return jnp.floor(-jnp.log(self.uniform(turn * len(count) + lanes)[0]) / hazard) + 1

        def skip(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            turn, successes, place = carry
            return turn + 1, jnp.where(place <= count, successes + 1, successes), place + gap(turn)

        first = jnp.uint32(1), jnp.zeros_like(hazard), jnp.where(chance > 0, gap(0), jnp.inf)
        return jax.lax.while_loop(lambda carry: jnp.any(carry[2] <= count), skip, first)[1]
