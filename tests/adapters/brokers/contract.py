"""The Broker port. Each broker's test file inherits these and gives a `rig` fixture."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from structlog.testing import capture_logs

from pass_deposit_adapters.brokers.backlog import CAPACITY
from pass_deposit_adapters.brokers.messages import MAX_MESSAGE_BYTES
from pass_deposit_domain.errors import BrokerError, MalformedError
from tests.servers.process import wait_until

from .rig import deliveries, id_of, numbers, take


class BrokerContract:
    many = 1000

    def test_a_message_from_before_the_subscription_arrives_and_check_does_not_take_it(self, rig):
        rig.announce("880")
        assert rig.broker.check(rig.queue)
        delivery = take(rig.subscribe())
        assert delivery.body == b'{"submission":"880","type":"SubmissionReady"}'
        assert delivery.headers == {"type": "SubmissionReady"}

    def test_many_messages_settled_out_of_order_by_other_threads_come_once(self, rig):
        ids = numbers(self.many)
        rig.announce(*ids)
        subscription, seen = rig.subscribe(), []
        with ThreadPoolExecutor(4) as handlers:
            while len(seen) < len(ids):
                batch = [take(subscription) for _ in range(10)]
                seen += map(id_of, batch)
                random.Random(len(seen)).shuffle(batch)
                list(handlers.map(lambda delivery: delivery.ack(), batch))
        assert sorted(seen, key=int) == ids
        assert subscription.receive(0.3) is None

    def test_weakness_1_closing_keeps_acknowledgements_and_returns_open_messages(self, rig):
        first = rig.subscribe()
        rig.announce("1")
        rig.finish(take(first))
        rig.announce("2")
        still_open = take(first)
        first.close()
        still_open.ack()
        second = rig.subscribe()
        assert id_of(take(second)) == "2"
        assert second.receive(0.3) is None

    def test_idling_neither_loses_a_message_nor_repeats_an_open_one(self, rig):
        subscription = rig.subscribe()
        subscription.idle()
        rig.announce("1")
        assert id_of(take(subscription)) == "1"
        rig.announce("2")
        for _ in range(20):
            subscription.idle()
        assert id_of(take(subscription)) == "2"
        assert subscription.receive(0) is None

    def test_a_released_message_comes_again_after_the_others(self, rig):
        rig.announce("1", "2", "3")
        subscription = rig.subscribe()
        released = take(subscription)
        released.release()
        order = [take(subscription) for _ in range(3)]
        assert sorted(map(id_of, order)) == ["1", "2", "3"]
        assert (order[-1].body, order[-1].headers) == (released.body, released.headers)

    def test_messages_that_are_released_for_ever_neither_starve_the_rest_nor_get_lost(self, rig):
        stubborn = numbers(CAPACITY + 10)
        rig.announce(*stubborn)
        rig.announce("good")
        arrivals = deliveries(rig.subscribe(PASS_DEPOSIT_BROKER_REDELIVERY_MS="100"))
        while id_of(delivery := next(arrivals)[1]) != "good":
            delivery.release()
        delivery.ack()
        missing = set(stubborn)
        while missing:
            delivery = next(arrivals)[1]
            missing.discard(id_of(delivery))
            delivery.ack()

    def test_a_message_set_aside_is_logged_and_does_not_come_again(self, rig):
        rig.make_queue(f"{rig.queue}-dead-letter")
        rig.announce("1")
        subscription = rig.subscribe()
        with capture_logs() as logs:
            take(subscription).set_aside("it makes no sense")
        rig.announce("2")
        assert id_of(take(subscription)) == "2"
        assert subscription.receive(1.5) is None
        (line,) = [each for each in logs if each["event"] == "message set aside"]
        assert line["reason"] == "it makes no sense"
        assert line["start"].startswith('{"submission":"1"')

    def test_an_outage_is_reported_and_the_same_subscription_works_after_the_restart(self, rig):
        subscription = rig.subscribe()
        rig.announce("before")
        stranded = take(subscription)
        impatient = rig.another_broker(PASS_DEPOSIT_BROKER_TIMEOUT_MS="500")
        rig.stop_server()
        try:
            with pytest.raises(BrokerError):
                take(subscription)
            with pytest.raises(BrokerError):
                impatient.check(rig.queue)
            with pytest.raises(BrokerError):
                impatient.publish(rig.queue, b"{}", {})
            stranded.ack()
            subscription.idle()
        finally:
            rig.start_server()

        def announced():
            with suppress(BrokerError):
                rig.announce("after")
                return True

        wait_until(announced)
        assert id_of(take(subscription, through_outages=True)) == "after"


class ServerContract(BrokerContract):
    """What only a broker with a server can do."""

    def test_body_and_headers_arrive_as_they_were_sent(self, rig):
        body = '{"title": "Gezeiten 潮 \\n"}\n\n'.encode()
        headers = {"org.fcrepo.jms.eventType": "http://a#b,c\\d", "type": "é: x\nreceipt:1"}
        rig.broker.publish(rig.queue, body, headers, key="880")
        delivery = take(rig.subscribe())
        assert (delivery.body, delivery.headers) == (body, headers)

    def test_one_broker_reads_two_queues_that_another_client_fills(self, rig):
        rig.make_queue(second := f"{rig.queue}-second")
        queues = {rig.subscribe(name): name for name in (rig.queue, second)}
        for name in queues.values():
            rig.server.publish(name, name.encode(), {"type": "http://a#b"})
        arrivals = deliveries(*queues)
        while queues:
            subscription, delivery = next(arrivals)
            # Kafka repeats a message if its group re-forms meanwhile.
            if name := queues.pop(subscription, None):
                assert (delivery.body, delivery.headers["type"]) == (name.encode(), "http://a#b")

    def test_report_28_a_malformed_message_goes_to_the_dead_letters_and_blocks_nothing(self, rig):
        rig.make_queue(self.dead_letter_queue(rig))
        rig.broker.publish(rig.queue, b"{", {"type": "SubmissionReady"})
        subscription = rig.subscribe()
        bad = take(subscription)
        rig.announce("880")
        with pytest.raises(MalformedError) as refusal:
            id_of(bad)
        bad.set_aside(str(refusal.value))
        assert id_of(take(subscription)) == "880"
        subscription.close()
        letters = deliveries(rig.subscribe(self.dead_letter_queue(rig)))
        letter = next(each for _, each in letters if each.body == b"{")
        assert letter.headers == {
            "type": "SubmissionReady",
            "dead-letter-reason": "the message is not JSON",
            "dead-letter-source": rig.queue,
        }

    def test_an_oversized_message_is_refused_logged_in_part_and_blocks_nothing(self, rig):
        rig.broker.publish(rig.queue, b'{"submission":"1"}' + b" " * 2 * MAX_MESSAGE_BYTES, {})
        subscription = rig.subscribe()
        delivery = take(subscription)
        with pytest.raises(MalformedError, match="over 262144 bytes"):
            id_of(delivery)
        with capture_logs() as logs:
            delivery.set_aside("too large")
        assert [(each["kept_in"], len(each["start"])) for each in logs] == [(None, 500)]
        rig.announce("2")
        assert id_of(take(subscription)) == "2"

    def dead_letter_queue(self, rig):
        return f"{rig.queue}-dead-letter"
