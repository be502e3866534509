"""A bus that loses, repeats, delays and reorders messages."""

import zlib
from contextlib import AbstractContextManager
from functools import partial

from greenlet import getcurrent

from gammaline.core.bus.wire import decode, encode, topic
from gammaline.core.logs import FaultCounter

NODES = ("cell", "history", "archive", "live", "caller")
TROUBLES = ("cut", "lossy", "repeating", "reordering", "lagging")
LAG_S = 1.5


class Network:
    """The links between the nodes. A node's trouble affects all that it sends and receives.

    Heartbeats take one path through the broker, so they are lost or late but never overtaken.
    Any other message can be.
    """

    def __init__(self, simulation, seen):
        self.simulation, self.seen = simulation, seen
        self.connections = {node: [] for node in NODES}
        self.troubles = {}
        """For a node: its trouble, and until when."""
        self.longest_delay_s = 0.0
        self._queued_until_s = {}

    def disturb(self, node, trouble, seconds):
        self.troubles[node] = trouble, self.simulation.now_s + seconds

    def carry(self, sender, message):
        subject = topic(message.kind, message.name)
        for node, connections in self.connections.items():
            if node != sender and any(each.wants(subject) for each in connections):
                for delay_s in self._delays_s(sender, node, message):
                    arrive = partial(self._arrive, node, subject, message)
                    self.longest_delay_s = max(self.longest_delay_s, delay_s)
                    if delay_s:
                        self.simulation.start(self.simulation.server, arrive, delay_s)
                    else:
                        arrive()

    def _arrive(self, node, subject, message):
        for connection in self.connections[node]:
            if connection.wants(subject):
                connection.arrived.append(message)
                connection.wake()

    def _delays_s(self, sender, node, message):
        """The delay of each copy that arrives."""
        now_s, link = self.simulation.now_s, (sender, node)
        troubles = {t for n, (t, until_s) in self.troubles.items() if n in link and now_s < until_s}
        if "lagging" in troubles:
            self._queued_until_s[link] = now_s + LAG_S
        queued_s = self._queued_until_s.get(link, -1.0) - now_s
        delay_s = queued_s + 0.002 if queued_s > -0.003 else 0.0
        if not troubles:
            return [max(delay_s, 0.0)]
        # A hash and not a random stream: the fate of a message must not hang on a set's order.
        identity = (now_s, link, message.kind, *map(message.header.get, ("run", "first", "id")))
        chance = zlib.crc32(repr(identity).encode()) % 1000 / 1000
        delays_s = [max(delay_s, 0.0)]
        if "cut" in troubles or ("lossy" in troubles and chance < 0.4):
            self.seen.add("message lost")
            return []
        if message.kind != "status" and "reordering" in troubles and chance < 0.5:
            self.seen.add("message overtaken")
            delays_s[0] += 4 * chance
        if message.kind != "status" and "repeating" in troubles and chance > 0.7:
            self.seen.add("message repeated")
            delays_s.append(delays_s[0] + 5 * (1 - chance))
        return delays_s


class Connection(AbstractContextManager):
    """What the product's code gets in place of a `Bus`. It belongs to the process that makes it."""

    connected = True

    def __init__(self, network, node, topics=()):
        self.troubles, self.arrived = FaultCounter(), []
        self._network, self._node, self._topics = network, node, tuple(topics)
        self._process = getcurrent()
        self.wake = self._process.wake
        network.connections[node].append(self)

    def __exit__(self, *_):
        self._network.connections[self._node].remove(self)

    def wants(self, subject):
        return subject.startswith(self._topics)

    def subscribe(self, prefix):
        self._topics += (prefix,)

    def unsubscribe(self, prefix):
        self._topics = tuple(each for each in self._topics if each != prefix)

    def publish(self, message):
        self.send(encode(message))

    def send(self, frames):
        if not self._process.is_killed:
            self.sent(decode(frames))

    def sent(self, message):
        self._network.carry(self._node, message)

    def receive(self, timeout_s):
        if not self.arrived:
            self._network.simulation.sleep(timeout_s)
        messages, self.arrived = self.arrived, []
        return messages

    def refuse(self, message, error):
        raise AssertionError(f"the product refuses its own {message.kind}: {error}")

    def wait_until_connected(self, _timeout_s):
        return []

    def wake_on(self, _event):
        pass
