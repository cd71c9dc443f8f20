"""A vector that knows where its entries are."""

import cython

if not cython.compiled:
    from .pool import int_zeros, zeros

MEMORY = 0.9  # the old density's weight: it changes slowly from pivot to pivot


class SparseVector:
    """``value`` is zero but at ``index[:count]``. ``density`` is that of its recent results."""

    def __init__(self, size: int) -> None:
        self.value, self.index = zeros(size), int_zeros(size)
        self.size, self.count, self.density = size, 0, 0.0

    def clear(self) -> None:
        for k in range(self.count):
            self.value[self.index[k]] = 0.0
        self.count = 0

    def put(self, at: int, value: float) -> None:
        """Set an entry that is not listed yet."""
        self.value[at] = value
        self.index[self.count] = at
        self.count += 1

    def find_entries(self) -> None:
        """List the entries after ``value`` was written directly."""
        count = 0
        for i in range(self.size):
            if self.value[i] != 0:
                self.index[count] = i
                count += 1
        self.count = count

    def note_density(self) -> None:
        self.density = MEMORY * self.density + (1 - MEMORY) * self.count / (self.size + 1.0)

    def squared_norm(self) -> float:
        total = 0.0
        for k in range(self.count):
            total += self.value[self.index[k]] * self.value[self.index[k]]
        return total
