"""A queue for a reader that may be slow: when it is full, the oldest item goes and is counted."""

import asyncio
from collections import deque
from typing import Generic, Protocol, TypeVar

T = TypeVar("T")


class DropCounter(Protocol):
    dropped: int


class Outbox(Generic[T]):
    def __init__(self, size: int, counter: DropCounter) -> None:
        self._items: deque[T] = deque(maxlen=size)
        self._counter = counter
        self._filled = asyncio.Event()

    def put(self, item: T) -> None:
        self._counter.dropped += len(self._items) == self._items.maxlen
        self._items.append(item)
        self._filled.set()

    async def get(self) -> T:
        while not self._items:
            self._filled.clear()
            await self._filled.wait()
        return self._items.popleft()

    def drop_all(self) -> None:
        self._counter.dropped += len(self._items)
        self._items.clear()
