"""The reconciler, against real daemons and a network in memory."""

import threading
import time

import pytest

from chainplace.v1 import placement_pb2 as pb
from chainplace_client import Client, InvalidArgumentError, Reconciler
from tests.support.api import Api, link, network
from tests.support.clients import commodity, diamond
from tests.support.daemon import wait_until
from tests.support.drivers import MemoryDriver, reconciling
from tests.support.histories.history import History

PATIENCE = 60


def assert_deploys(reconciler, client, driver):
    state = client.get_state()
    wait_until(lambda: reconciler.status.revision == state.revision and driver.runs(state))
    assert not reconciler.status.stuck


def failing(kind, *subject):
    def before(*action):
        if action[: 1 + len(subject)] == (kind, *subject):
            raise OSError("no answer")

    return before


def wait_until_stuck(reconciler, text):
    wait_until(lambda: any(text in line for line in reconciler.status.stuck), text)


def test_every_revision_of_a_history_is_carried_out_step_by_step(client, shared_daemon):
    history = History(Api(shared_daemon.stub), 0, has_services=True)
    driver = MemoryDriver(history.states[0])
    with reconciling(client, driver) as reconciler:
        assert reconciler.wait_for(history.states[0].revision, PATIENCE) and not driver.log
        for _ in range(80):
            history.step()
            assert reconciler.wait_for(history.states[-1].revision, PATIENCE)
        assert_deploys(reconciler, client, driver)
    assert driver.network == history.states[-1].scenario.network
    done = iter(driver.log)
    with client.watch(history.states[0].revision) as events:
        for before, after in zip(history.states, history.states[1:], strict=False):
            event = next(events)
            for step in event.changes.steps:
                wanted = {("scale", each.node, each.function, each.count) for each in step.scale}
                wanted |= {
                    ("steer", key) for key in (*step.steer, *(r.commodity for r in step.detour))
                }
                wanted |= {("withdraw", key) for key in step.withdraw}
                assert {next(done) for _ in wanted} == wanted
            restated = restatements(before, after, event)
            assert {next(done) for _ in restated} == restated
    assert next(done, None) is None and len(driver.log) > 50


def restatements(before, after, event):
    served = {route.commodity for route in after.placement.routes}
    served -= {key for step in event.changes.steps for key in step.steer}
    old = {each.id: each for each in before.scenario.network.functions}
    changed = {f.id for f in after.scenario.network.functions if old.get(f.id, f) != f}
    pools = (each for each in after.placement.instances if each.function in changed)
    steers = {("steer", each.id) for each in event.commodities if each.id in served}
    return steers | {("scale", each.node, each.function, each.count) for each in pools}


def test_actions_run_at_once_up_to_the_limit(client):
    driver, running, most = MemoryDriver(client.get_state()), set(), []
    barrier = threading.Barrier(3, timeout=PATIENCE)

    def before(kind, *subject):
        if kind == "steer":
            running.add(subject)
            most.append(len(running))
            barrier.wait()
            running.remove(subject)

    driver.before = before
    client.change_commodities(add=[commodity(f"c{n}", 10) for n in range(9)])
    with reconciling(client, driver, parallel=3) as reconciler:
        assert_deploys(reconciler, client, driver)
    assert (len(most), max(most), reconciler.status.failures["steer"]) == (9, 3, 0)


def test_nothing_follows_a_step_that_fails_until_it_works(client):
    driver = MemoryDriver(start := client.get_state())
    with reconciling(client, driver) as reconciler:
        assert reconciler.wait_for(start.revision, PATIENCE)
        driver.before = failing("steer", "web")
        client.set_availability("draining", nodes=["b"])
        last = client.add_commodity(commodity("later")).revision
        wait_until(lambda: reconciler.status.failures.get("steer", 0) > 5)
        status = reconciler.status
        assert driver.log == [("scale", "c", "fw", 1)]
        assert (status.revision, status.held_revision) == (start.revision, last)
        assert status.stuck == (f'revision {last - 1}, step 2 of 3: steer "web": no answer',)
        assert status.lag_seconds > 0 and not reconciler.wait_for(last, 0.01)
        driver.before = failing("nothing")
        assert_deploys(reconciler, client, driver)
        assert driver.log[1:] == [("steer", "web"), ("scale", "b", "fw", 0), ("steer", "later")]
        assert reconciler.status.lag_seconds == 0


def test_the_pauses_grow(client):
    driver, times = MemoryDriver(), []

    def before(kind, *_):
        if kind == "scale" and len(times) < 5:
            times.append(time.monotonic())
            raise OSError

    driver.before = before
    with reconciling(client, driver, backoff_seconds=(0.02, 10)) as reconciler:
        assert_deploys(reconciler, client, driver)
    assert times[4] - times[3] >= 0.75 * 0.16


def test_an_action_that_a_later_revision_no_longer_wants_is_given_up(client):
    driver = MemoryDriver(start := client.get_state())
    driver.before = failing("scale", "c")
    with reconciling(client, driver) as reconciler:
        assert reconciler.wait_for(start.revision, PATIENCE)
        client.set_availability("down", links=["ab"])
        wait_until_stuck(reconciler, 'scale "fw" on "c"')
        client.set_availability("up", links=["ab"])
        client.set_availability("down", nodes=["c"])
        assert_deploys(reconciler, client, driver)
    assert driver.counts == {("b", "fw"): 1}


def test_a_label_that_changed_meanwhile_reaches_the_driver(client):
    driver = MemoryDriver(client.get_state())
    client.update_commodity(commodity("web", labels={"vlan": "7"}))
    with reconciling(client, driver) as reconciler:
        assert_deploys(reconciler, client, driver)
    assert driver.log == [("steer", "web")]


def test_it_names_whom_it_interrupts(client, live):
    live("swap-links")
    driver, seen = MemoryDriver(client.get_state()), []
    client.place()
    with reconciling(client, driver, on_status=seen.append) as reconciler:
        assert_deploys(reconciler, client, driver)
    [victim] = reconciler.status.interrupted
    assert driver.log[0] == ("withdraw", victim)
    assert any(each.interrupted and each.revision is None for each in seen)


def test_what_it_has_seen_removed_is_withdrawn_but_a_strange_state_is_not_obeyed(client):
    driver = MemoryDriver(client.get_state())
    driver.flows["stray"] = tuple(type(each)() for each in driver.flows["web"])
    driver.flows["stray"][1].commodity = "stray"
    client.remove_commodity("web")
    with reconciling(client, driver) as reconciler:
        wait_until_stuck(reconciler, 'does not know "stray";')
    assert not driver.log
    with reconciling(client, driver, allow_teardown=True) as reconciler:
        assert_deploys(reconciler, client, driver)
    client.add_commodity(commodity("only"))
    driver = MemoryDriver(client.get_state())
    client.remove_commodity("only")
    with reconciling(client, driver) as reconciler:
        assert_deploys(reconciler, client, driver)
    assert not driver.flows


def test_nothing_is_torn_down_for_a_daemon_that_is_gone_or_empty(start_daemon):
    daemon, driver = start_daemon(), MemoryDriver()
    scenario = diamond(commodity("web"), commodity("mail"))
    with Client(daemon.address) as client, reconciling(client, driver) as reconciler:
        assert reconciler.wait_for(0, PATIENCE)
        client.place(scenario)
        assert_deploys(reconciler, client, driver)
        backup, done = client.get_state(), len(driver.log)
        daemon.kill()
        wait_until_stuck(reconciler, "lost the daemon")
        assert not reconciler.status.is_connected
        start_daemon("--listen", daemon.address)
        wait_until_stuck(reconciler, "the daemon is empty")
        client.update_network(scenario["network"])
        client.add_commodity(commodity("web"))
        wait_until_stuck(reconciler, 'does not know "mail";')
        assert reconciler.status.revision is None
        client.adopt(backup.scenario, backup.placement)
        assert_deploys(reconciler, client, driver)
    assert len(driver.log) == done


def test_another_history_with_the_same_revision_is_noticed(start_daemon):
    first, second, driver = start_daemon(), start_daemon(), MemoryDriver()
    for daemon, avoided in ((first, "c"), (second, "b")):
        with Client(daemon.address) as client:
            client.place(diamond(commodity("web", avoid_nodes=[avoided])))
    with (
        Client([first.address, second.address]) as client,
        reconciling(client, driver) as reconciler,
    ):
        assert_deploys(reconciler, client, driver)
        first.kill()
        assert_deploys(reconciler, client, driver)
    assert driver.log[2:] == [("scale", "c", "fw", 1), ("steer", "web"), ("scale", "b", "fw", 0)]


def test_revisions_missed_in_a_break_are_replayed_if_that_interrupts_less(start_daemon, tmp_path):
    """The two swap links, by way of a third that is gone again by the end."""
    daemon, driver = start_daemon(state=tmp_path), MemoryDriver()

    def adopt(client, spare, **ways):
        links = [link(name, 100) for name in ("ab1", "ab2", *spare)]
        demand = [{"id": k, "source": "a", "destination": "b", "bandwidth_mbps": 60} for k in ways]
        routes = [{"commodity": k, "nodes": ["a", "b"], "links": [way]} for k, way in ways.items()]
        client.adopt(pb.Scenario(network=network(*links), commodities=demand), {"routes": routes})

    with Client(daemon.address) as client, reconciling(client, driver) as reconciler:
        adopt(client, [], x="ab1", y="ab2")
        assert_deploys(reconciler, client, driver)
        daemon.kill()
        with start_daemon(state=tmp_path) as elsewhere, Client(elsewhere.address) as other:
            adopt(other, ["ab3"], x="ab3", y="ab1")
            adopt(other, ["ab3"], x="ab2", y="ab1")
            adopt(other, [], x="ab2", y="ab1")
        start_daemon("--listen", daemon.address, state=tmp_path)
        assert_deploys(reconciler, client, driver)
    assert driver.log[2:] == [("steer", "x"), ("steer", "y"), ("steer", "x")]


def test_an_outage_that_is_over_is_not_replayed(client):
    driver = MemoryDriver(start := client.get_state())
    driver.before = failing("steer", "new")
    with reconciling(client, driver) as reconciler:
        assert reconciler.wait_for(start.revision, PATIENCE)
        client.add_commodity(commodity("new", destination="c", chain=[]))
        wait_until_stuck(reconciler, 'steer "new"')
        client.set_availability("down", nodes=["d"])
        last = client.set_availability("up", nodes=["d"]).revision
        wait_until(lambda: reconciler.status.held_revision == last)
        driver.before = failing("nothing")
        assert_deploys(reconciler, client, driver)
    assert driver.log == [("steer", "new")]


def test_a_daemon_that_is_refilled_piecemeal_is_obeyed_only_once_it_has_a_whole_scenario(daemon):
    driver = MemoryDriver()
    for key in ("web", "mail"):
        driver.flows[key] = pb.Commodity(id=key), pb.Route(commodity=key)
    with Client(daemon.address) as client:
        client.update_network(diamond()["network"])
        client.add_commodity(commodity("web"))
        with reconciling(client, driver) as reconciler:
            wait_until_stuck(reconciler, 'does not know "mail";')
            assert not driver.log
            client.place(diamond(commodity("web"), commodity("other")))
            assert_deploys(reconciler, client, driver)


def test_closing_the_client_ends_it_even_while_all_fails(shared_daemon):
    driver, client = MemoryDriver(), Client(shared_daemon.address)
    driver.before = failing("deployed")
    reconciler = Reconciler(client, driver, backoff_seconds=(600, 600), on_status=lambda _: 1 / 0)
    (thread := threading.Thread(target=reconciler.run, daemon=True)).start()
    wait_until_stuck(reconciler, "reading what is deployed")
    client.close()
    thread.join(PATIENCE)
    assert not thread.is_alive()


def test_a_driver_that_cannot_say_what_runs_is_not_taken_for_an_empty_one(client):
    driver = MemoryDriver(client.get_state())
    driver.before = failing("deployed")
    with reconciling(client, driver) as reconciler:
        wait_until_stuck(reconciler, "reading what is deployed")
    assert not driver.log and reconciler.status.revision is None


@pytest.mark.parametrize("settings", [{"parallel": 0}, {"backoff_seconds": (0, 1)}])
def test_bad_settings_are_refused(client, settings):
    with pytest.raises(InvalidArgumentError, match=next(iter(settings))):
        Reconciler(client, MemoryDriver(), **settings)
