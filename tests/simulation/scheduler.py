"""Simulated time and threads. One greenlet runs at a time, and the queue alone decides which."""

import heapq
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from itertools import count

from greenlet import getcurrent, greenlet

START = datetime(2026, 3, 2, 12, tzinfo=UTC)


class Killed(BaseException):
    """Unwinds a thread of a dead process. The workflow cannot catch it, or reach a port after it."""


class Violation(BaseException):
    """A broken promise. Not an `Exception`, which the workflow would take for a fault of a transport."""

    def __init__(self, rule, detail):
        super().__init__(rule, detail)
        self.rule, self.detail = rule, detail

    def __str__(self):
        return f"{self.rule}: {self.detail}"


class Scheduler:
    def __init__(self):
        self.now = 0.0
        self.ticks = 0
        self.threads = {}
        self._queue = []
        self._order = count()
        self._main = getcurrent()

    def after(self, seconds, action):
        heapq.heappush(self._queue, (self.now + seconds, next(self._order), action))

    def spawn(self, process, body):
        def run():
            try:
                process.sleep(0)
                body()
            except Killed:
                pass
            finally:
                del self.threads[thread]

        def start():
            self.threads[thread] = process
            thread.switch()

        thread = greenlet(run, self._main)
        self.after(0, start)

    def block(self):
        self._main.switch()

    def wait(self, seconds):
        if self._queue and self._queue[0][0] <= self.now + seconds:
            self.after(seconds, getcurrent().switch)
            self._main.switch()
        else:
            self.now += seconds

    def run(self):
        while self._queue:
            self.now, _, action = heapq.heappop(self._queue)
            action()

    def close(self):
        for process in self.threads.values():
            process.dead = True
        for thread in list(self.threads):
            thread.throw(Killed)
        self._queue.clear()


class Process:
    """One life of one program: its `Clock`, its `Owners` and its locks."""

    def __init__(self, scheduler, name):
        self.scheduler = scheduler
        self.name = name
        self.dead = False
        self.frozen_until = 0.0
        self.skew = 0.0
        self.neighbours = {}
        """The processes on its host, whose death it can see."""
        self._owners = count(1)
        self._locks = {}

    def sleep(self, duration):
        scheduler = self.scheduler
        if not self.dead:
            scheduler.wait(duration.total_seconds() if isinstance(duration, timedelta) else duration)
        while not self.dead and self.frozen_until > scheduler.now:
            scheduler.wait(self.frozen_until - scheduler.now + 0.001)
        if self.dead:
            raise Killed

    def now(self):
        return START + timedelta(seconds=self.scheduler.now + self.skew)

    @contextmanager
    def every(self, interval, action):
        """An action that has begun may outlast the block, which a real clock need not allow."""
        running = True

        def tick():
            if running and not self.dead:
                self.scheduler.spawn(self, act)

        def act():
            if running:
                self.scheduler.ticks += 1
                action()
                self.scheduler.after(interval.total_seconds(), tick)

        self.scheduler.after(interval.total_seconds(), tick)
        try:
            yield
        finally:
            running = False

    def new(self):
        return f"{self.name}.{self.name:x>4}{next(self._owners):04}"

    def is_gone(self, owner):
        neighbour = self.neighbours.get(owner.partition(".")[0])
        return neighbour is not None and neighbour.dead

    @contextmanager
    def hold(self, resource):
        """A real `RLock` would let every greenlet in, as they share one thread."""
        me = getcurrent()
        queue = self._locks.setdefault(resource, [])
        if queue and queue[0] is me:
            yield
            return
        queue.append(me)
        try:
            if len(queue) > 1:
                self.scheduler.block()
                self.sleep(0)
            yield
        finally:
            held = queue[0] is me
            queue.remove(me)
            if held and queue:
                self.scheduler.after(0, queue[0].switch)
