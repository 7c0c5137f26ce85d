import shlex

import pytest

LINKS = "Von,Nach,Leitung,Laufzeit,VLAN\na,b,2.5,800,010\n"
MAPS = ["Von=from", "nach=target", "Leitung=capacity:Gbps", "Laufzeit=latency_ms:us"]
LINK = {"id": "a-b", "source": "a", "target": "b", "bandwidth_mbps": 2500, "latency_ms": 0.8}


def flags(*mappings):
    return [word for mapping in mappings for word in ("--map", mapping)]


def test_flags_and_a_file_map_alike(write, imported):
    by_flags = imported(write("t.csv", LINKS), *flags(*MAPS, "VLAN=label:vlan"))
    assert by_flags.links["a-b"] == LINK | {"cost_per_mbps": 1, "labels": {"vlan": "010"}}
    write("carrier.map", "\n".join(["# The carrier's export", *MAPS, "", "VLAN = ignore"]))
    by_both = imported("t.csv", "--map-file", "carrier.map", "--map", "VLAN=label:vlan")
    assert by_both.scenario == by_flags.scenario


@pytest.mark.parametrize(
    ("header", "target", "field", "value"),
    [
        ("x", "bandwidth:kbps", "bandwidth_mbps", 0.004),
        ("x", "capacity:100Mbps", "bandwidth_mbps", 400),
        ("x", "capacity:MBytes/s", "bandwidth_mbps", 32),
        ("Fwd (Gbps)", "bandwidth_mbps", "bandwidth_mbps", 4000),
        ("Speed (Gbps)", "capacity:Mbps", "bandwidth_mbps", 4),
        ("Speed (erlang)", "capacity:Gbps", "bandwidth_mbps", 4000),
        ("x", "delay:s", "latency_ms", 4000),
        ("x", "length:miles", "latency_ms", 0.0322),
        ("a=b", "links.cost:Gbps", "cost_per_mbps", 0.004),
        ("capacity", "latency", "latency_ms", 4),
    ],
)
def test_units_convert(write, imported, header, target, field, value):
    links = write("links.csv", f"from,to,{header}\na,b,4\n")
    assert imported(links, *flags(f"{header}={target}")).column("links", field) == [value]


def test_a_mapping_outranks_a_guess(write, imported):
    links = write("links.csv", "from,to,capacity,usable,status\na,b,10,8,down\n")
    result = imported(links, *flags("usable=capacity", "status=ignore"))
    assert result.column("links", "bandwidth_mbps") == [8]
    assert result.column("links", "availability") == [None]
    assert 'ignored the column "capacity"' in result.notes


def test_a_kind_limits_a_mapping(write, imported):
    links = write("links.csv", "from,to,x\na,b,4\n")
    demands = write("demands.csv", "from,to,x\na,b,4\n")
    result = imported(links, demands, *flags("x=links.rate:Gbps", "x=commodities.rate:kbps"))
    assert result.column("links", "bandwidth_mbps") == [4000]
    assert result.column("commodities", "bandwidth_mbps") == [0.004]


@pytest.mark.parametrize("table", [LINKS, LINKS.replace("Leitung", "capacity")])
def test_the_flags_in_a_refusal_work(write, imported, refused, table):
    message = refused(write("links.csv", table))
    assert '"Von", "Nach"' in message and '"Laufzeit", "VLAN"' in message
    assert list(imported("links.csv", *shlex.split(message[message.index("--map") :])).links) == [
        "a-b"
    ]


def test_demands_without_a_rate_show_their_columns(write, refused):
    message = refused(write("demands.csv", "from,to,Menge\na,b,1\n"))
    assert message.endswith("say which it is, as in --map 'Menge=bandwidth'")


@pytest.mark.parametrize(
    ("mapping", "cause"),
    [
        ("Leitung", "is not NAME=FIELD"),
        ("Leitung=capcity", 'did you mean "capacity"?'),
        ("Leitung=capacity:ms", '"ms" is not a unit of a rate'),
        ("Leitung=cores:Gbps", '"Gbps" is not a unit of this field'),
        (
            "Leitunk=capacity",
            'no file has a column or an attribute "Leitunk"; did you mean "Leitung"',
        ),
        ("VLAN=cores", '"VLAN" belongs to links, which have no such field'),
    ],
)
def test_a_bad_mapping_is_refused(write, refused, mapping, cause):
    write("links.csv", LINKS)
    message = refused("links.csv", "--map-file", write("m", f"Von=from\nNach=to\n{mapping}\n"))
    assert message.startswith("m, line 3: ") and cause in message
