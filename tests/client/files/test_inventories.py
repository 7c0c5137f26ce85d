"""Tables with the headers that NetBox exports."""

from pathlib import Path

import pytest

DATA = Path(__file__).parent / "data"
SITES = DATA / "inventory" / "sites.csv"
DEVICES = """\
ID,Name,Status,Tenant,Site,Location,Rack,Role,Manufacturer,Type,IP Address
1,quay-r1,Active,,Quay DC,Hall 1,R1,Router,Acme,X1,192.0.2.1/32
2,quay-r2,Staged,,Quay DC,Hall 1,R2,Router,Acme,X1,
3,mill-r1,Decommissioning,,Mill DC,,R1,Router,Acme,X1,
"""
CABLES = """\
ID,Label,Termination A,Termination B,Device A,Device B,Rack A,Site A,Site B,Status,Type,Length,Color
7,,xe-0/0/0,xe-0/0/1,quay-r1,mill-r1,R1,Quay DC,Mill DC,Connected,Singlemode Fiber,40 Kilometers,
8,,xe-0/0/1,xe-0/0/1,quay-r1,quay-r2,R1,Quay DC,Quay DC,Planned,CAT6,200 m,
9,,PSU 1,Feed A,quay-r1,,R1,Quay DC,,Connected,Power,,
"""
CIRCUITS = """\
ID,Circuit ID,Provider,Type,Status,Tenant,Side A,Side Z,Commit Rate,Description,Comments,Tags
1,C-1,Acme,Wave,Active,,Quay DC,Mill DC,10000000,,,
2,C-2,Acme,Transit,Active,,Quay DC,\u2014,1000000,,,
"""


def ends(result):
    return [(link["source"], link["target"]) for link in result.links.values()]


def test_sites_and_circuits(imported):
    result = imported(SITES, DATA / "inventory" / "circuits.csv")
    assert list(result.nodes) == ["Quay DC", "Mill DC", "Weir DC"]
    assert result.column("links", "bandwidth_mbps") == [2488.32, 10000]
    assert result.column("links", "availability") == ["AVAILABILITY_UP", "AVAILABILITY_DOWN"]
    assert result.nodes["Weir DC"]["availability"] == "AVAILABILITY_DOWN"
    assert 'took "Planned" for down' in result.notes
    assert '"99.99%" is a share of time' in result.notes


def test_circuits_of_their_own(imported):
    assert list(imported(DATA / "two-circuits.csv").links) == ["C-1041", "C-2207", "C-3310"]


def test_nodes_are_named_as_the_links_name_them(write, imported):
    assert list(imported(SITES, write("links.csv", "from,to\n17,23\n")).nodes) == ["17", "18", "23"]


def test_a_commit_rate_is_in_kbit(write, imported, refused):
    result = imported(SITES, write("netbox_circuits.csv", CIRCUITS))
    assert (list(result.links), result.column("links", "bandwidth_mbps")) == (["C-1"], [10000])
    assert "assumed kbit/s" in result.notes and "lacks an end: line 3" in result.notes
    other = write("links.csv", "from,to,Commit rate\na,b,500\n")
    assert "--map 'Commit rate=bandwidth:kbps' or" in refused(other)


def test_two_rates_need_a_choice_unless_one_is_empty(write, imported, refused):
    table = "Termination A,Termination Z,Commit Rate (Kbps),Port Speed (Kbps)\na,b,{},1000000\n"
    assert imported(write("t.csv", table.format(""))).column("links", "bandwidth_mbps") == [1000]
    assert "--map 'Port Speed (Kbps)=ignore'" in refused(write("t.csv", table.format(5000)))


def test_cables_join_devices_or_sites_as_the_nodes_are(write, imported, refused):
    cables, devices = write("cables.csv", CABLES), write("devices.csv", DEVICES)
    result = imported(devices, cables)
    assert ends(result) == [("quay-r1", "mill-r1"), ("quay-r1", "quay-r2")]
    assert result.column("links", "latency_ms") == [0.2, 0.001]
    states = [state.partition("_")[2] for state in result.column("nodes", "availability")]
    assert states == ["UP", "DOWN", "DRAINING"]
    assert ends(imported(SITES, cables)) == [("Quay DC", "Mill DC")]
    assert "--map 'Site A=source' --map 'Site B=target'" in refused(cables)
    chosen = imported(cables, "--map", "Site A=source", "--map", "Site B=target")
    assert ends(chosen) == [("Quay DC", "Mill DC")]


def test_the_form_that_netbox_imports(write, imported):
    table = (
        "side_a_device,side_a_type,side_a_name,side_b_device,side_b_type,side_b_name,length,"
        "length_unit\nr1,dcim.interface,eth0,r2,dcim.interface,eth1,400,m\n"
    )
    result = imported(write("t.csv", table))
    assert (ends(result), result.column("links", "latency_ms")) == ([("r1", "r2")], [0.002])


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("ID,Termination A,Termination B\n1,Gi0/1,GigabitEthernet0/2\n", "name ports, not nodes"),
        ("termination_a_id,termination_b_id\n266,217\n", "name ports, not nodes"),
        ("Device A,Device B,Length\na,b,3\n", "--map 'Length=distance:m' or"),
        ("Side A,Side Z,Status\na,b,Mothballed\n", '"Mothballed" is not a known state'),
        ("Side A,Side Z,Speed\na,b,n x E1\n", "is not a rate"),
    ],
)
def test_what_cannot_be_known_is_refused(write, refused, table, cause):
    assert cause in refused(write("cables.csv", table))


def test_names_of_speeds(write, imported):
    speeds = {"OC-192": 9953.28, "stm-1": 155.52, "E1": 2.048, "2x10GE": 20000, "OTU4": 100000}
    speeds |= {"1000BASE-T": 1000, "10GBASE-LR": 10000, "QSFP28 (100GE)": 100000, "GigE": 1000}
    rows = "".join(f"a,n{n},{name}\n" for n, name in enumerate(speeds))
    result = imported(write("links.csv", "from,to,Speed (Kbps)\n" + rows))
    assert result.column("links", "bandwidth_mbps") == list(speeds.values())


@pytest.mark.parametrize(
    ("header", "data", "other"),
    [
        ("Type", "CAT6", "Power"),
        ("side_a_type", "dcim.interface", "dcim.consoleserverport"),
        ("Termination A,Termination B", "xe-0,xe-1", "Console,Port 1"),
    ],
)
def test_cables_for_power_and_consoles_are_no_links(write, imported, header, data, other):
    result = imported(write("t.csv", f"Device A,Device B,{header}\na,b,{data}\na,c,{other}\n"))
    assert ends(result) == [("a", "b")]
    assert "power or a console: line 3" in result.notes


def test_a_device_with_no_name_keeps_its_number(write, imported):
    devices = write("devices.csv", DEVICES + "4,,Active,,Mill DC,,R1,Patch panel,Acme,P1,\n")
    result = imported(devices, write("cables.csv", CABLES))
    assert list(result.nodes) == ["quay-r1", "quay-r2", "mill-r1", "4"]
