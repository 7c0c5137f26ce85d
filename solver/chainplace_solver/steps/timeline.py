"""The room in one resource, by the step from which it is there."""

from bisect import bisect_left, bisect_right

NEVER = 1 << 62


class Timeline:
    """Room that no action has claimed. It stays free from its step to the end.

    A resource that starts over its limit has a debt, which the earliest room pays.
    """

    __slots__ = ("_amounts", "_debt", "_steps", "total")

    def __init__(self, room: int) -> None:
        self._steps, self._amounts = [0], [max(room, 0)]
        self._debt = max(-room, 0)
        self.total = room

    def ready(self, amount: int) -> int:
        """The first step that has so much."""
        if amount > self.total:
            return NEVER
        amount += self._debt
        position = 0
        for there in self._amounts:
            if there >= amount:
                break
            amount -= there
            position += 1
        return self._steps[position]

    def room_in(self, step: int) -> int:
        return sum(self._amounts[: bisect_right(self._steps, step)]) - self._debt

    def claim(self, amount: int, step: int) -> None:
        """Take the latest room that will do, as earlier room serves more actions."""
        self.total -= amount
        steps, amounts = self._steps, self._amounts
        position = bisect_right(steps, step) - 1
        while position and amounts[position] <= amount:
            amount -= amounts.pop(position)
            del steps[position]
            position -= 1
        amounts[position] -= amount

    def add(self, amount: int, step: int) -> None:
        self.total += amount
        steps = self._steps
        position = bisect_left(steps, step)
        if position < len(steps) and steps[position] == step:
            self._amounts[position] += amount
        else:
            steps.insert(position, step)
            self._amounts.insert(position, amount)
