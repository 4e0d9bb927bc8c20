"""Holds only the amplitudes that a circuit can reach.

No Clifford is ever applied: the true state is C·ψ from the first gate to the last. Most bits of ψ's index are
then 0, and a bit becomes *active* only when a rotation flips it. So every parity that the Hamiltonian
conserves and the start state has halves ψ. Faults do not spoil that, since they only reverse rotations.
"""

from __future__ import annotations

from collections.abc import Iterator

from eigenshot.backends.local.cliffords import Tableau, Turn
from eigenshot.circuits.paulis import X, Z

# A pass takes eight vectors of up to 16 numbers at a time.
_MIN_SIZE = 64


def bits_of(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


class Subspace(Tableau):
    """C, with a slot for every qubit, and the mask of ψ's `active` bits."""

    def __init__(self, width: int) -> None:
        super().__init__(range(width))
        self.active = 0

    @property
    def size(self) -> int:
        return max(1 << self.active.bit_length(), _MIN_SIZE)

    def held(self, turn: Turn) -> Turn:
        """As `pulled`, once there is room for the turn."""
        return self._on_active(self.pulled(turn))

    def _on_active(self, turn: Turn) -> Turn:
        return turn._replace(z=turn.z & self.active)

    def make_room(self, turn: Turn) -> int | None:
        """If this rotation of the true state leads out of the subspace, activate a bit, and return it."""
        x = 0
        for code, mask in ((X, turn.x), (Z, turn.z)):
            for qubit in bits_of(mask):
                x ^= self._images[qubit][code - 1][0]
        if not x & ~self.active:
            return None
        # A CNOT from a bit that is 0 does nothing to ψ. Two of them leave the lowest free bit to be flipped.
        bit = next(bits_of(~self.active))
        if not x >> bit & 1:
            self._cnot(next(bits_of(x & ~self.active)), 1 << bit)
        self._cnot(bit, x & ~(1 << bit))
        # Nor does a CZ, which frees the rotation's sign from the other bits.
        self._cz(bit, self.pulled(turn).z & self.active)
        self.active |= 1 << bit
        return bit

    def _cnot(self, control: int, targets: int) -> None:
        for qubit, pair in self._images.items():
            for_x, for_z = (
                (x ^ targets * (x >> control & 1), z ^ ((z & targets).bit_count() & 1) << control, quarters)
                for x, z, quarters in pair
            )
            self._images[qubit] = for_x, for_z

    def _cz(self, control: int, targets: int) -> None:
        for qubit, pair in self._images.items():
            images = []
            for x, z, quarters in pair:
                own, others = x >> control & 1, (x & targets).bit_count() & 1
                images.append((x, z ^ targets * own ^ others << control, quarters ^ 2 * own * others))
            self._images[qubit] = images[0], images[1]

    def align(self, qubit: int, wanted: int | None) -> tuple[int | None, list[Turn]]:
        """Rotations of ψ after which one bit tells the qubit's value, and that bit: if possible the `wanted`
        one. It is None if the value is certain.
        """
        self.make_room(Turn(0, 1 << qubit, 0))
        x, z, _ = self._images[qubit][1]
        z &= self.active
        if not x | z:
            return None, []
        bit = wanted if wanted is not None and self.active >> wanted & 1 else (x or z).bit_length() - 1
        mask, targets = 1 << bit, []
        if (x, z) == (0, mask):
            return bit, []
        if not x & mask:
            # Each turn leads to a string that anticommutes with the last.
            detour = (0, 0) if z & mask else (0, x & -x) if x else (z & -z, 0)
            targets.append((mask | detour[0], detour[1], 0))
        targets.append((0, mask, 0))
        return bit, [self._on_active(self._steer(self._images[qubit][1], target)) for target in targets]

    def retire(self, qubit: int, bit: int | None) -> tuple[int, int, int]:
        """Free the bit of an aligned qubit, and leave the qubit in |0⟩.

        Returns the X and Z masks of the Pauli that makes up for clearing the bit, and the X mask that makes
        up for the qubit's value where the bit is 0.
        """
        flips = phases = 0
        if bit is not None:
            self.active &= ~(1 << bit)
            for other, (for_x, for_z) in self._images.items():
                flips |= (for_z[1] >> bit & 1) << other
                phases |= (for_x[1] >> bit & 1) << other
        for_x, (x, z, quarters) = self._images[qubit]
        self._images[qubit] = for_x, (x, z, 0)
        return flips, phases, quarters >> 1 << qubit
