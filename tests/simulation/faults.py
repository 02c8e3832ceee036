"""What can go wrong, and the network through which every call to a port passes."""

from collections import Counter
from contextlib import suppress
from datetime import timedelta
from enum import StrEnum

from pass_deposit_domain.errors import PassingError, PermanentError, StoreError

from .scheduler import Killed

LEASE = 60


class Fault(StrEnum):
    CRASH_BEFORE = "crash before a call"
    CRASH_AFTER = "crash after a call"
    PAUSE_BEFORE = "pause past the lease before a call"
    PAUSE_AFTER = "pause past the lease after a call"
    SLOW = "one slow call"
    LOST_REQUEST = "lost request"
    LOST_REPLY = "lost reply"
    LATE = "request that lands after its timeout"
    CONFLICT = "another writer's change"
    BUSY = "request turned away, with Retry-After"
    REFUSAL = "request refused for good"
    STORE_OUTAGE = "outage of the store"
    TARGET_OUTAGE = "outage of a repository"
    SKEW = "clock jump"
    SHUTDOWN = "orderly stop"
    LOST_MESSAGE = "lost message"
    REPEATED_MESSAGE = "repeated message"
    REORDERED_MESSAGE = "overtaken message"
    STALE_SEARCH = "search that misses a record"


ANY_CALL = (
    Fault.CRASH_BEFORE,
    Fault.CRASH_AFTER,
    Fault.PAUSE_BEFORE,
    Fault.PAUSE_AFTER,
    Fault.SLOW,
    Fault.LOST_REQUEST,
    Fault.LOST_REPLY,
    Fault.SKEW,
    Fault.SHUTDOWN,
)
STORE_READ = (*ANY_CALL, Fault.STORE_OUTAGE)
STORE_WRITE = (*STORE_READ, Fault.LATE)
VERSIONED_WRITE = (*STORE_WRITE, Fault.CONFLICT)
TARGET_READ = (*ANY_CALL, Fault.TARGET_OUTAGE, Fault.BUSY)
TARGET_WRITE = (*TARGET_READ, Fault.LATE, Fault.REFUSAL, Fault.LATE, Fault.BUSY, Fault.REFUSAL)
MESSAGE = (Fault.LOST_MESSAGE, Fault.REPEATED_MESSAGE, Fault.REORDERED_MESSAGE)
SEARCH = (Fault.STALE_SEARCH,)
_STALLS = (Fault.PAUSE_BEFORE, Fault.PAUSE_AFTER, Fault.SLOW, Fault.LATE)
_WEIGHTS = {"rename": 8, "publish": 8, "post": 6, "create_copy": 4, "update_copy": 6, "create_deposit": 4}
"""These calls are few, and are the ones that no version protects."""


class TurnedAway(PassingError):
    """The repository did nothing, and the caller knows it."""


class NoAnswer(PassingError):
    """The repository may have done it, or may yet."""


class Weather:
    """Each seed has its own few kinds of fault, and its own favourite calls, so that rare pairs meet.

    `stalling` weather is nearly all pauses: former holders wake up while their successors are at work.
    """

    def __init__(self, random, *, stalling):
        self._random = random
        share = random.choice((0.2, 0.4, 0.7, 1))
        self._kinds = {each for each in Fault if random.random() < share}
        self._rate = random.choice((0.01, 0.03, 0.06, 0.12))
        self._rates = {}
        self._left = random.choice((3, 8, 16, 30))
        if stalling:
            self._kinds = {*_STALLS, *random.sample(list(Fault), 2)}
            self._rate, self._left = 0.1, 20

    def draw(self, call, possible):
        rate = self._rates.get(call)
        if rate is None:
            weight = _WEIGHTS.get(call) or (0.3 if possible is STORE_READ else 1.5)
            rate = self._rates[call] = min(0.6, self._rate * weight * self._random.choice((0.3, 1, 1, 6)))
        if self._left and self._random.random() < rate:
            kinds = [each for each in possible if each in self._kinds]
            if kinds:
                self._left -= possible is not MESSAGE
                return self._random.choice(kinds)
        return None


class Script:
    """Weather to order: `{("create_copy", 1): fault}` strikes the first call of that name."""

    def __init__(self, faults=()):
        self.left = dict(faults)
        self.calls = []
        self._made = Counter()

    def draw(self, call, possible):
        self._made[call] += 1
        key = call, self._made[call]
        self.calls.append((key, possible))
        return self.left.pop(key, None)


class Network:
    def __init__(self, world, weather):
        self.world = world
        self.weather = weather
        self.in_flight = 0
        self.pauses = 1.1 * LEASE, 5 * LEASE
        self.delays = 0.05, 1, 15, 3 * LEASE
        self._down_until = {}

    def draw(self, call, possible):
        fault = self.weather and self.weather.draw(call, possible)
        if fault:
            self.world.seen[fault] += 1
        return fault

    def call(self, caller, server, possible, effect, *arguments):
        """Let the other threads run, then have `server` do `effect`, unless a fault comes between."""
        world, process, random = self.world, caller.process, self.world.random
        if process.dead:
            raise Killed
        name = effect.__name__
        fault = self.draw(name, possible)
        if fault:
            world.log(process.name, f"!! {fault}: {server.name}.{name}")
            self._before(fault, caller, server, arguments)
        process.sleep(random.random() ** 4 * world.latency + 0.002)
        is_store = server is world.records
        if fault is Fault.BUSY or self._down_until.get(server.name, 0) > world.scheduler.now:
            world.log(process.name, f"{server.name}.{name} is turned away")
            wait = timedelta(seconds=20) if fault is Fault.BUSY else None
            raise StoreError("the store is down") if is_store else TurnedAway("it is down", retry_after=wait)
        if fault is Fault.REFUSAL:
            server.has_refused = True
            raise PermanentError("the repository refused it")
        if fault is Fault.LATE:
            self._land_later(caller, server, effect, arguments)
        elif fault is not Fault.LOST_REQUEST:
            try:
                result = world.step(caller, server, effect, arguments)
            finally:
                if fault is Fault.CRASH_AFTER:
                    caller.crash()
                if fault is Fault.PAUSE_AFTER:
                    self._freeze(process)
                    process.sleep(0)
            if fault is not Fault.LOST_REPLY:
                return result
        raise StoreError("the store did not answer") if is_store else NoAnswer("it did not answer")

    def _before(self, fault, caller, server, arguments):
        world, random = self.world, self.world.random
        match fault:
            case Fault.CRASH_BEFORE:
                caller.crash()
            case Fault.PAUSE_BEFORE:
                self._freeze(caller.process)
            case Fault.SLOW:
                caller.process.sleep(LEASE * random.uniform(1.1, 3))
            case Fault.SKEW:
                caller.process.skew = LEASE * random.uniform(-2, 2)
            case Fault.SHUTDOWN:
                caller.shut_down()
            case Fault.CONFLICT:
                world.records.touch(arguments[0])
            case Fault.STORE_OUTAGE | Fault.TARGET_OUTAGE:
                self._down_until[server.name] = world.scheduler.now + random.choice((0.5, 5, 20, 2 * LEASE))

    def _freeze(self, process):
        process.frozen_until = self.world.scheduler.now + self.world.random.uniform(*self.pauses)

    def _land_later(self, caller, server, effect, arguments):
        def land():
            self.in_flight -= 1
            self.world.log(caller.process.name, "its late request lands:")
            with suppress(StoreError, PassingError, PermanentError):
                self.world.step(caller, server, effect, arguments)

        self.in_flight += 1
        self.world.scheduler.after(self.world.random.choice(self.delays), land)
