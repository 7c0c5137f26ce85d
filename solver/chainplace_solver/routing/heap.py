"""A binary heap of (key, item) in a caller's array. Of equal keys, the larger item comes first."""

from chainplace_solver._jit import Array, inner


@inner
def _precedes(key: float, item: int, other_key: float, other_item: int) -> bool:
    return key < other_key or (key == other_key and item > other_item)


@inner
def push(heap: Array, size: int, key: float, item: int) -> int:
    """Return the new size."""
    hole = size
    while hole > 0:
        parent = heap[(hole - 1) >> 1]
        if not _precedes(key, item, parent.key, parent.item):
            break
        heap[hole].key, heap[hole].item = parent.key, parent.item
        hole = (hole - 1) >> 1
    heap[hole].key, heap[hole].item = key, item
    return size + 1


@inner
def pop(heap: Array, size: int) -> int:
    """Drop `heap[0]`, and return the new size."""
    size -= 1
    key, item = heap[size].key, heap[size].item
    hole = 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        if child + 1 < size and _precedes(
            heap[child + 1].key, heap[child + 1].item, heap[child].key, heap[child].item
        ):
            child += 1
        if not _precedes(heap[child].key, heap[child].item, key, item):
            break
        heap[hole].key, heap[hole].item = heap[child].key, heap[child].item
        hole = child
    heap[hole].key, heap[hole].item = key, item
    return size
