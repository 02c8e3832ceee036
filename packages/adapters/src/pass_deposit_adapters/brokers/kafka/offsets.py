"""Kafka keeps one offset for each partition, while messages finish in any order."""

import threading


class Progress:
    """One partition, for as long as it is ours. Safe from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._unfinished: set[int] = set()
        self._next = 0

    def start(self, offset: int) -> None:
        with self._lock:
            self._unfinished.add(offset)
            self._next = offset + 1

    def finish(self, offset: int) -> None:
        with self._lock:
            self._unfinished.discard(offset)

    def follows(self, offset: int) -> bool:
        """False if the partition was rewound, as after its topic was made anew."""
        return offset >= self._next

    @property
    def safe_offset(self) -> int:
        """Where a successor must start: every earlier message is finished. Offsets may have gaps."""
        with self._lock:
            return min(self._unfinished, default=self._next)
