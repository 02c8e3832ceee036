from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from pass_deposit_adapters.brokers import poll
from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.stores.local import LocalStore
from pass_deposit_domain.errors import StoreError
from pass_deposit_domain.model import AggregateStatus, Deposit, DepositStatus, Source, Submission

from .contract import BrokerContract
from .rig import Rig, id_of, take

NOW = datetime(2030, 1, 15, tzinfo=UTC)
WINDOW = timedelta(days=10)
CLOCK = SimpleNamespace(now=lambda: NOW)


class UnsteadyStore(LocalStore):
    down = False
    searches = 0

    def find_submissions(self, **filters):
        self.searches += 1
        self.check()
        yield from super().find_submissions(**filters)

    def check(self):
        if self.down:
            raise StoreError("it is down")
        return super().check()


class PollRig(Rig):
    def __init__(self, store):
        self.store = store
        super().__init__(self._create, None, {"PASS_DEPOSIT_POLL_INTERVAL_MS": "20"})

    def _create(self, properties):
        return poll.create(
            properties, self.store, CLOCK, submission_queue=self.queue, deposit_queue="deposit", window=WINDOW
        )

    def add(self, id, **changes):
        new = Submission(
            id=id, submitted=True, source=Source.PASS, submitted_at=NOW, aggregate=AggregateStatus.NOT_STARTED
        )
        return self.store.add_submission(replace(new, **changes), [])

    def announce(self, *ids):
        with self.store.database.transaction():
            for each in ids:
                self.add(each)

    def finish(self, delivery):
        """Here the store is the queue, so what outlasts a subscription is the stored work."""
        self.add(id_of(delivery), aggregate=AggregateStatus.IN_PROGRESS)
        delivery.ack()

    def make_queue(self, name):
        """There are no queues."""

    def stop_server(self):
        self.store.down = True

    def start_server(self):
        self.store.down = False


@pytest.fixture
def rig(tmp_path):
    store = UnsteadyStore(tmp_path)
    with PollRig(store) as rig:
        yield rig
    store.close()


class TestPoll(BrokerContract):
    pass


def after_two_searches(rig, subscription):
    """What was offered by the time two more searches have begun."""
    offered, enough = [], rig.store.searches + 2
    while rig.store.searches < enough:
        offered += filter(None, [subscription.receive(0.05)])
    return offered


def test_only_new_submissions_of_pass_within_the_window_are_offered(rig):
    rig.add("draft", submitted=False)
    rig.add("harvested", source=Source.OTHER)
    rig.add("old", submitted_at=NOW - WINDOW - timedelta(seconds=1))
    rig.add("started", aggregate=AggregateStatus.IN_PROGRESS)
    rig.add("new", submitted_at=NOW - WINDOW)
    assert [id_of(each) for each in after_two_searches(rig, rig.subscribe())] == ["new"]


def test_only_unsent_deposits_are_offered(rig):
    rig.add("880")
    made = {
        status: rig.store.create_deposit(
            Deposit(id="", submission_id="880", repository_id="r", status=status)
        )
        for status in (*DepositStatus, None)
    }
    subscription = rig.subscribe("deposit")
    assert {take(subscription).body for _ in range(2)} == {
        b'{"deposit":"%b","type":"DepositStatus"}' % made[status].id.encode()
        for status in (None, DepositStatus.RETRY)
    }
    assert subscription.receive(0.2) is None


def test_a_record_that_changed_while_it_was_open_comes_again_only_after_the_acknowledgement(rig):
    rig.add("880")
    subscription = rig.subscribe()
    delivery = take(subscription)
    rig.add("880", metadata="{}")
    assert after_two_searches(rig, subscription) == []
    delivery.ack()
    take(subscription).ack()
    assert after_two_searches(rig, subscription) == []


def test_a_record_that_left_the_search_is_forgotten(rig):
    rig.add("880")
    subscription = rig.subscribe()
    take(subscription).ack()
    with rig.store.database.transaction() as db:
        db.execute("DELETE FROM submission")
    after_two_searches(rig, subscription)
    after_two_searches(rig, subscription)
    rig.add("880")
    assert id_of(take(subscription)) == "880"


def test_the_store_is_not_asked_again_before_the_interval_is_over(rig):
    subscription = rig.subscribe(PASS_DEPOSIT_POLL_INTERVAL_MS="3600000")
    assert [subscription.receive(0.02) for _ in range(5)] == [None] * 5
    assert rig.store.searches == 1


def test_the_two_queues_need_different_names(rig):
    with pytest.raises(ConfigError, match="must differ"):
        poll.create(Properties({}), rig.store, CLOCK, submission_queue="a", deposit_queue="a", window=WINDOW)
