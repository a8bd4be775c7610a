"""Pairwise masks, after Bonawitz and others (2017).

A solve begins with a sum of new X25519 public keys. Each pair of partners expands its secret into
a stream, which one adds to its terms and the other subtracts. The keys end with the solve, and a
stream only goes forward, so no mask is used twice.
"""

import hashlib

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, CipherContext, algorithms, modes
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from pushsum_agents.consensus.fixed_point import WORD, Words
from pushsum_agents.errors import AgentError
from pushsum_agents.methods.privacy import partners
from pushsum_agents.methods.sums import Sum, Totals

_KEY_WORDS = 8  # of 32 bits


class Masks:
    """One agent's, for one solve. Have `keys` summed, `agree` on its totals, and then `draw`."""

    def __init__(self, agents: int, index: int) -> None:
        self.agents, self._index = agents, index
        self._secret = X25519PrivateKey.generate()
        self._streams: list[tuple[np.ufunc, CipherContext]] = []

    def keys(self) -> Sum:
        table = np.zeros((self.agents, _KEY_WORDS))
        own = self._secret.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)
        table[self._index] = np.frombuffer(own, "<u4")
        return Sum(add={"public_keys": table})

    def agree(self, totals: Totals) -> None:
        keys, index = totals["public_keys"].clip(0, 2**32 - 1).astype("<u4"), self._index
        for partner in partners(self.agents, index):
            try:
                secret = self._secret.exchange(
                    X25519PublicKey.from_public_bytes(keys[partner].tobytes())
                )
            except ValueError:
                raise AgentError("a public key is unusable; give all agents a key_file") from None
            key = hashlib.sha256(secret + keys[sorted((index, partner))].tobytes()).digest()
            stream = Cipher(algorithms.AES(key), modes.CTR(bytes(16))).encryptor()
            self._streams.append((np.add if index < partner else np.subtract, stream))

    def draw(self, words: Words) -> None:
        """Put the next masks on these words, in place."""
        zeros = bytes(8 * len(words))
        for operation, stream in self._streams:
            operation(words, np.frombuffer(stream.update(zeros), "<i8") & WORD, out=words)
