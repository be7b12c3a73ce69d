import contextlib
import random

import pytest

from sccd_edge.errors import PeerError
from sccd_edge.net.costs import Costs, Power, Timings
from sccd_edge.net.link import Link, Weather
from sccd_edge.net.messages import Channel, Data, Hello, Packed

TIMEOUT_S = 10.0


def item(number):
    return Data(Channel.TRIGGER, Packed(b"%d" % number, []))


def new_link(seed):
    link = Link(TIMEOUT_S, Weather(), random.Random(seed), Timings())
    link.wanted_since = 0.0
    return link


def deliver(link, body, now):
    if isinstance(body, Hello):
        link.on_hello(body, now)
        return []
    return link.on_frame(body, now)


def converse(a, b, now=0.0):
    """Pass messages until neither end has any. Returns them all."""
    passed = []
    while True:
        turn = [(to, body) for by, to in ((a, b), (b, a)) if (body := by.transmit(now))]
        if not turn:
            return passed
        for to, body in turn:
            with contextlib.suppress(PeerError):
                deliver(to, body, now)
            passed.append(body)


@pytest.mark.parametrize("seed", range(5))
def test_items_arrive_once_and_in_order_through_loss_repeats_and_reordering(seed):
    rng = random.Random(seed)
    ends = new_link(1), new_link(2)
    items = [item(number) for number in range(150)]
    got, in_the_air = ([], []), []
    for step in range(20_000):
        now = step * 0.01
        for side, end in enumerate(ends):
            if step < len(items):
                end.send(items[step])
            while body := end.transmit(now):
                copies = rng.choice([0, 0, 1, 2])
                in_the_air += [(now + rng.uniform(0, 0.3), 1 - side, body) for _ in range(copies)]
        for _, side, body in [entry for entry in in_the_air if entry[0] <= now]:
            with contextlib.suppress(PeerError):
                got[side].extend(deliver(ends[side], body, now))
        in_the_air = [entry for entry in in_the_air if entry[0] > now]
        if step > len(items) and all(end.is_drained() for end in ends):
            break
    assert got == (items, items)


def test_a_healthy_link_sends_nothing_but_its_items():
    a, b = new_link(1), new_link(2)
    converse(a, b)
    for step in range(1, 100):
        (a, b)[step % 2].send(item(step))
        assert [body.items for body in converse(a, b, step * 0.1)] == [[item(step)]]


def test_a_restart_is_noticed_and_the_earlier_boot_is_refused():
    a, b = new_link(1), new_link(2)
    old_hello = converse(a, b)[1]
    b.send(item(1))
    old_frame = b.transmit(0.0)
    reborn = new_link(3)
    assert a.on_hello(reborn.transmit(1.0), 1.0)
    converse(a, reborn, 1.0)
    for stale in (old_frame, old_hello):
        with pytest.raises(PeerError) as caught:
            deliver(a, stale, 1.0)
        assert caught.value.reason == "earlier_boot"
    reborn.send(item(2))
    assert deliver(a, reborn.transmit(1.0), 1.0) == [item(2)]


def test_costs_shrug_off_outliers_and_follow_a_lasting_change():
    costs = Costs(Power(cpu_watts=2.0, radio_watts=0.5))
    for seconds in (0.001, 5.0, 0.001, 0.001, 3.0):
        costs.updates.add(seconds)
        costs.exchanges["1"].add(4 * seconds)
    assert (costs.unit, costs.update, costs.exchange, costs.ratio) == ("joules", 0.002, 0.002, 1)
    for _ in range(20):
        costs.exchanges["1"].add(0.04)
    assert costs.ratio == pytest.approx(10)


def test_once_a_link_has_lost_an_item_the_nodes_other_links_repeat_theirs_soon():
    weather = Weather()
    unlucky, other = (Link(TIMEOUT_S, weather, random.Random(seed), Timings()) for seed in (1, 2))
    for link, seed in ((unlucky, 3), (other, 4)):
        link.wanted_since = 0.0
        converse(link, new_link(seed))
    unlucky.send(item(1))
    unlucky.transmit(0.0)
    now = unlucky.due_at()
    assert now > 1
    assert unlucky.transmit(now).items == [item(1)]

    other.send(item(2))
    other.transmit(now)
    assert other.transmit(now + 0.02).items == [item(2)]
