import re

import pytest

from chainplace_cli.results.breakdown import Accounts
from chainplace_client import Client


def assert_lines(text, *patterns):
    assert [pattern for pattern in patterns if not re.search(pattern, text)] == [], text


def test_show_explains_each_hop_and_function(chainplace, busy):
    assert_lines(
        chainplace("show", "web").out,
        r"a > b \(ab\) +1.00 +1.00 +150.00 +450 of 1,000 +950 of 1,000",
        r"fw on b +0.50 +1.50 +12.50 +400 of 1,000 +25% of 1 instance",
        r"b > d \(bd\) +1.00 +2.50 +150.00",
        r"Cost +317.50 \(routing 300.00, .* instances 12.50, of activation 5.00\)",
        r"Removing it saves +300.00",  # The firewall stays, for mail.
        r"Latency slack +1.5 ms",
        r"Link slack +450 Mbit/s more, until link ab from a is full",
        r"Function slack +400 Mbit/s more, until fw on b needs another instance",
    )


def test_each_pass_of_a_hairpin_counts(chainplace, hairpin):
    # From a, link ab carries two passes and the replies of one: 210. The firewall has 2 * 110.
    assert_lines(
        chainplace("show", "loop").out,
        r"b > a \(ab\) +0.00 +0.00 +110.00 +880 of 1,000 +790 of 1,000",
        r"Cost +490.00",
        r"Link slack +395 Mbit/s",
        r"Function slack +390 Mbit/s",
    )


def test_show_follows_a_write_that_comes_between_its_two_reads(chainplace, client, monkeypatch):
    get_state = Client.get_state

    def after_a_write(self, **keywords):
        client.set_availability("down", nodes="b")
        return get_state(self, **keywords)

    monkeypatch.setattr(Client, "get_state", after_a_write)
    assert_lines(chainplace("show", "web").out, "fw on c", "Cost +450.00")


def test_the_costs_add_up_and_the_savings_are_the_daemons(busy):
    for gone in ("web", "video", "mail"):  # The last has b to itself.
        state = busy.get_state()
        accounts, held = Accounts(state), {each.id: each for each in state.scenario.commodities}
        parts = {
            r.commodity: accounts.breakdown(held[r.commodity], r) for r in state.placement.routes
        }
        assert sum(each.cost for each in parts.values()) == pytest.approx(
            state.placement.cost.total
        )
        saved = state.placement.cost.total - busy.remove_commodity(gone).cost.total
        assert accounts.saving(held[gone], parts[gone]) == pytest.approx(saved)


@pytest.mark.parametrize(
    ("filters", "commodities", "pools", "links"),
    [
        ("--node b", "web mail", "b", "ab bd"),
        ("--node c", "video huge", "c", "ac cd"),
        ("--node d", "web mail video", "", "bd cd"),
        ("--node b --node c", "web mail video huge", "b c", "ab bd ac cd"),
        ("--link cd", "video", "c", "cd"),
        ("--function fw --node c", "video", "c", "ac cd"),
        ("--waiting", "huge", "", ""),
        ("--waiting --node b", "", "", ""),
        ("--label vlan", "web", "b", "ab bd"),
        ("--label tenant=zeta --label tenant=acme", "web mail video", "b c", "ab bd ac cd"),
        ("--label tenant=acme --label vlan=7", "web", "b", "ab bd"),
        ("--label carrier=slow", "video", "c", "ac cd"),
        ("--label tenant=", "", "", ""),
    ],
)
def test_filters(chainplace, busy, filters, commodities, pools, links):
    state = chainplace("state", "--json", *filters.split()).json
    placement = state["placement"]
    answers = (*placement["routes"], *placement["rejections"])
    assert [each["id"] for each in state["scenario"]["commodities"]] == commodities.split()
    assert [each["commodity"] for each in answers] == commodities.split()
    assert [each["node"] for each in placement["instances"]] == pools.split()
    assert [each["link"] for each in state["link_use"]] == links.split()
    assert placement["rejected_mbps"] == (2000 if "huge" in commodities else 0)
    text = chainplace("state", *filters.split()).out
    assert set(re.findall("web|mail|video|huge", text)) == set(commodities.split())


def test_a_part_that_is_named_is_shown_though_idle(chainplace):
    text = chainplace("state", "--link", "cd", "--node", "c").out
    assert_lines(text, "cd +c > d +0 +1,000", "c +0 of 4", "Selected +0 of 1 commodity")


def test_a_label_that_nothing_has_gets_a_note(chainplace, busy):
    result = chainplace("state", "--label", "tenant=acne")
    assert result.code == 0 and 'did you mean "acme"' in result.err
