import threading

from gammaline.core.bus.broker import run_broker
from gammaline.core.bus.connection import QUEUE_MESSAGES, Bus
from gammaline.core.bus.wire import Message, topic
from support import wait_for


def test_a_process_can_have_more_topics_than_a_queue_has_places(plants):
    settings, stop = plants().load().bus, threading.Event()
    names = {f"line{n}" for n in range(8 * QUEUE_MESSAGES)}
    broker = threading.Thread(target=run_broker, args=(settings, stop))
    with Bus(settings, (topic("ack", name) for name in names)) as bus:
        broker.start()

        def all_heard():
            for name in list(names)[:100]:
                bus.publish(Message("ack", name))
            names.difference_update(message.name for message in bus.receive(0.05))
            return not names

        try:
            wait_for(all_heard, "a message on every topic", timeout=30, interval=0.01)
        finally:
            stop.set()
            broker.join()
