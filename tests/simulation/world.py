"""One run: a storm of faults, then calm until nothing moves."""

from collections import Counter
from dataclasses import dataclass
from datetime import timedelta
from itertools import count
from random import Random

from pass_deposit_domain.model import DepositStatus, File

from .faults import LEASE, Network, Weather
from .instances import Broker, Instance
from .outsiders import Nihms, Operator
from .population import populate
from .referee import REST, Referee
from .repositories import FileServer, Kind, server_of
from .rest import check_rest
from .scheduler import START, Scheduler, Violation
from .store import Records
from .trace import show, show_call

STORM = 7 * LEASE
MOST_STEPS = 20_000
MOST_CALM_ROUNDS = 12


@dataclass(frozen=True)
class Outcome:
    seed: int
    violation: Violation | None
    steps: int
    seen: Counter
    trace: list[str] | None


def simulate(seed, *, traced=False):
    world = World(seed, traced=traced)
    world.network.weather = Weather(world.random, stalling=seed % 4 == 3)
    populate(world)
    try:
        world.run()
    except Violation as violation:
        return Outcome(seed, violation, world.steps, world.seen, world.trace)
    return Outcome(seed, None, world.steps, world.seen, world.trace)


class World:
    def __init__(self, seed=0, weather=None, *, traced=False):
        self.random = Random(seed)
        self.trace = [] if traced else None
        self.seen = Counter()
        self.steps = self.sending = 0
        self.latency = 0.02
        self.rejections = 0.0
        self.timers = True
        self.hosts_see_deaths = self.loader_runs = self.operator_visits = False
        self.lacked_files, self.lacked_entry = set(), set()
        self.hosts, self.instances = {}, []
        self.scheduler = Scheduler()
        self.network = Network(self, weather)
        self.broker = Broker(self)
        self.records = Records(self)
        self.referee = Referee(self)
        self.nihms = Nihms(self)
        self.servers = {kind: server_of(self, kind) for kind in Kind}
        self.records.known_repositories = [each.record for each in self.servers.values()]
        self._author = None
        self._changes = 0
        self._lives = count(1)
        self._operator = None

    def log(self, who, what):
        if self.trace is not None:
            self.trace.append(f"{self.scheduler.now:9.3f}  {who:<10} {what}")

    def step(self, caller, server, effect, arguments):
        """One request, as its server carries it out."""
        self.steps += 1
        if self.steps > MOST_STEPS:
            raise Violation(REST, f"it is still busy after {MOST_STEPS} calls")
        self._author, outcome = caller, "the step that breaks the promise"
        try:
            outcome = effect(*arguments)
        except Exception as error:
            outcome = error
            raise
        finally:
            self._author = None
            if self.trace is not None:
                self.log(caller.process.name, show_call(server, effect, arguments, outcome))
        return outcome

    def changed(self, before, after):
        self._changes += 1
        if self._author is None and self.trace is not None:
            self.log("", f"writes {show(after)}")
        self.referee.changed(self._author, before, after)

    def received(self, server, item):
        self._changes += 1
        self.referee.received(server, item)
        if isinstance(server, FileServer):
            self.later(lambda: self._collect(server, item))
        elif server.kind is Kind.REVIEW:
            self.later(lambda: self._review(item))

    def _collect(self, server, item):
        self.log(server.name, f"collects and removes {item}")
        self.seen["file collected"] += 1
        server.collect(item)
        if server.kind is Kind.NIHMS:
            self.nihms.answer(item)

    def _review(self, item):
        rejected = self.random.random() < self.rejections
        item.state = DepositStatus.REJECTED if rejected else DepositStatus.ACCEPTED
        self.log("review", f"{item} is {item.state}")

    def later(self, action, delay=None):
        """Something that an outsider will do."""

        def act():
            self._changes += 1
            action()

        self.scheduler.after(self.random.choice((0.01, 1, 30, 150)) if delay is None else delay, act)

    def give_files(self, submission_id):
        self.records.files[submission_id] = [File(id="f", name="paper.pdf", uri="/file/1/paper.pdf")]

    def latest_clock(self):
        """No process has ever believed it to be later than this."""
        return START + timedelta(seconds=self.scheduler.now + 2 * LEASE)

    def restart_later(self, host):
        def restart():
            self.instances["abc".index(host)] = Instance(self, f"{host}{next(self._lives)}", host)

        self.later(restart, self.random.choice((1, 10, LEASE)))

    def operator(self):
        self._operator = Operator(self, f"op{next(self._lives)}", "a")
        return self._operator

    def run(self):
        self.lacked_entry = {each.name for each in self.servers.values() if not each.configured}
        self.instances = [Instance(self, f"{host}0", host) for host in "abc"]
        try:
            self._storm()
            self._calm()
            check_rest(self)
        finally:
            self.seen += Counter({"lease renewed": self.scheduler.ticks})
            self.scheduler.close()

    def _storm(self):
        random, moment = self.random, 0
        while (moment := moment + random.uniform(0.2, 1.8) * LEASE) < STORM:
            # Instances that start together also sweep together.
            for _ in range(random.choice((1, 1, 1, 2))):
                self.later(
                    lambda: random.choice(self.instances).run_jobs(thorough=random.random() < 0.2), moment
                )
            if self.operator_visits:
                self.later(self._visit, moment + random.choice((0.1, 20)))
        self.later(self._stop_faults, STORM)
        self._run_until_idle()

    def _visit(self):
        if not (self._operator and self._operator.process in self.scheduler.threads.values()):
            self.operator().visit()

    def _stop_faults(self):
        self.log("", "-- the faults stop --")
        self.network.weather = None
        for server in self.servers.values():
            server.paused = False

    def _calm(self):
        for _ in range(MOST_CALM_ROUNDS):
            changes = self._changes
            # Longer than any lease, outage or back-off.
            self.scheduler.after(2 * 3600, lambda: self.random.choice(self.instances).run_jobs(thorough=True))
            self._run_until_idle()
            if self._changes == changes:
                return
        raise Violation(REST, f"the records still change after {MOST_CALM_ROUNDS} sweeps")

    def _run_until_idle(self):
        self.scheduler.run()
        if self.scheduler.threads:
            raise Violation(REST, "threads wait for each other's locks")
