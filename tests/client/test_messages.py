"""Whoever finds a fault, its message names a flag, or a file's line and record."""

import json
import re
import shlex
from pathlib import Path

import openpyxl
import pytest

from chainplace.v1 import placement_pb2 as pb
from chainplace_client import _client
from tests.support.clients import commodity, diamond

RPCS = set(pb.DESCRIPTOR.services_by_name["PlacementService"].methods_by_name)
API_WORDS = re.compile(
    rf"\w\[\d+\]|\b(options|commodity|scenario)\.|ALGORITHM_|\b({'|'.join(RPCS)})\b"
)
ADD = "add --id x --from a --to d --bandwidth 1"
ROUTE = {"commodity": "web", "nodes": ["a", "b", "d"], "links": ["ab", "cd"]}
WIDE = [f"f{number}" for number in range(13)]


def scenario(*commodities, **network):
    whole = diamond(commodity("web"), *commodities)
    whole["network"] |= network
    return whole


FILES = {
    "s.json": scenario(),
    "empty.json": diamond(),
    "hairpin.json": scenario(allow_hairpin=True),
    "ranks.json": scenario(commodity("vip", priority=3)),
    "wide.json": scenario(
        commodity("wide", chain=[], functions=WIDE),
        functions=[{"id": id, "capacity_mbps": 1000} for id in ("fw", *WIDE)],
    ),
    "typo.json": scenario(commodity("x", source="q")),
    "small.json": {"nodes": [{"id": "a"}]},
    "one.json": commodity("x", source="q"),
    "half.json": {"id": "x", "source": "a"},
    "twice.json": {"add": [commodity("x")], "remove": ["x"]},
    "held.json": {"add": [commodity("web")]},
    "nameless.json": {"add": [commodity("x"), {"source": "a"}]},
    "batch.json": {"add": [commodity("x")]},
    "routes.json": {"routes": [ROUTE]},
    "export.json": {"scenario": scenario()},
    "astray.json": {"scenario": scenario(), "placement": {"routes": [ROUTE | {"links": ["q"]}]}},
    "lost.json": {"scenario": scenario(commodity("x", source="q"))},
}
# The command, its exit code, and how the message begins. {TEXT} is the line that has TEXT last.
CASES = [
    ("place -t -1", 2, "--time-limit: -1.0 is out of range"),
    ("place --move-cost -1", 2, "--move-cost: -1.0"),
    ("place --max-moves 99999999999", 2, "--max-moves: 99999999999 is out of range"),
    ("place -a best", 2, '--algorithm: "best" is not one of auto, ilp, greedy, lp-heuristic'),
    ("place --hitless -a ilp", 4, "--hitless: ilp knows nothing of the order of moves; use --alg"),
    ("place hairpin.json -a ilp", 4, "--algorithm: ilp cannot express a network that allows hair"),
    ("place ranks.json -a lp-heuristic", 4, 'lp-heuristic rounds the paths of "web" and "vip"'),
    ("place empty.json", 4, 'this would drop commodity "web"\n  To allow it, add --replace.'),
    ("place wide.json", 8, 'wide.json, line {  {}: commodity "wide", order: leaves'),
    ("place typo.json", 2, 'typo.json, line {"q"}: commodity "x", source: "q" is not a node'),
    ("place -o failures.csv", 2, "Invalid value for --output: the failures come from"),
    ("place s.json -o s.json", 2, "Invalid value for --output: it would replace the input"),
    ("place --save p.json -o p.json", 2, "Invalid value for --output: it would replace the plan"),
    ("place --table links", 2, "Invalid value for --table: it needs --output"),
    ("network small.json", 2, 'small.json, line 2: nodes: "d" is missing, but held commodity'),
    ("reoptimize --network small.json", 2, 'small.json, line 2: nodes: "d" is missing'),
    (f"{ADD} --bandwidth fast", 2, '--bandwidth: "fast" is not a rate'),
    (f"{ADD} --from q --to r", 2, '--from: "q" is not a node'),
    (f"{ADD} --id web", 4, '--id: "web" is already held\n  To change the held one: chainplace up'),
    (f"{ADD} --id ''", 2, '--id: "" is empty'),
    (f"{ADD} --chain 'fw > q'", 2, '--chain: "q" is not a function'),
    (f"{ADD} --chain '(fw, q)'", 2, '--chain: "q" is not a function'),
    (f"{ADD} --chain 'fw >'", 2, "--chain: "),
    (f"{ADD} --max-latency soon", 2, '--max-latency: "soon" is not a time'),
    (f"{ADD} --priority 9", 2, '--priority: "9" is not a priority'),
    (f"{ADD} --return 1e-7", 2, "--return: 1e-07 is out of range"),
    (f"{ADD} --pin fw", 2, '--pin: "fw" is not of the form'),
    (f"{ADD} --pin fw=q", 2, '--pin: "q" is not a node'),
    (f"{ADD} --label k", 2, '--label: "k" is not a label'),
    (f"{ADD} --label k={'v' * 1025}", 2, "--label has a value of 1,025 bytes"),
    (f"{ADD} --diverse-group {'g' * 254}", 2, "--diverse-group has a name of 254 bytes"),
    (f"{ADD} --avoid-node q", 2, '--avoid-node: "q" is not a node'),
    ("add one.json", 2, 'one.json, line 3: source: "q" is not a node'),
    ("add one.json --from r", 2, '--from: "r" is not a node'),
    ("add half.json", 2, "half.json: destination is missing; give it there, or with --to"),
    ("update --id web --to q", 2, '--to: "q" is not a node'),
    ("lock q", 4, 'commodity "q" is not held\n  To list what is held: chainplace state --all'),
    ("show ''", 2, 'the id: "" is empty'),
    ("remove web --expected-revision 0", 5, "--expected-revision: 0 is stale"),
    ("batch twice.json", 2, 'twice.json, line {"x"}: remove: "x" is a duplicate of the one on li'),
    ("batch held.json", 4, 'held.json, line 4: add "web", id: "web" is already held; list it un'),
    ("batch nameless.json", 2, "nameless.json, line 12: entry 2 of add: it lacks id, destination"),
    ("batch batch.json -a ilp", 4, "--algorithm: ilp cannot place a batch"),
    ("mark down --node q", 2, '--node: "q" is not a node'),
    ("mark aside --node a", 2, '"aside" is not one of up, down, draining'),
    ("drain --link q", 2, '--link: "q" is not a link'),
    ("failures --risk q", 2, '--risk: "q" is not a risk'),
    ("adopt s.json routes.json", 2, 'routes.json, line 3: the route of "web": '),
    ("adopt lost.json", 2, 'lost.json, line {"q"}: commodity "x", source: "q" is not a node'),
    ("adopt out.xlsx", 2, "out.xlsx: a CSV or a workbook holds tables, and not the whole state"),
    ("watch --after 99999999", 4, "--after: 99999999 is past the latest revision"),
    ("state --node B", 2, '--node: "B" is not a node of the network; did you mean "b"?'),
    ("state --link abx", 2, '--link: "abx" is not a link of the network; did you mean "ab"?'),
    ("state --function fww", 2, '--function: "fww" is not a function of the network; did you'),
    ("state --label =x", 2, "Invalid value for --label"),
    ("state --timeout 0", 2, "--timeout must be above 0"),
    ("state --retry -1", 2, "--retry must not be negative"),
    ("state --cert s.json", 2, "a client certificate and its key go together; give both --cert"),
    ("add out.csv", 2, "out.csv: a CSV or a workbook holds tables, and this takes JSON or YAML"),
    ("diff out.csv", 2, "out.csv: a CSV or a workbook holds tables"),
    ("diff s.json", 2, "s.json: it has no scenario with a placement"),
    ("diff astray.json", 2, 'astray.json, line {  {}: the route of "web": "q" is not a link'),
    ("diff lost.json", 2, 'lost.json, line {"q"}: commodity "x", source: "q" is not a node'),
    ("diff - -", 2, "Invalid value: only one of the two"),
    ("export a.csv --table rutes", 2, 'Invalid value for --table: "rutes" is not a table; did you'),
    ("export a.csv --table links,steps", 2, "Invalid value for --table: a CSV holds one table"),
    ("export a.json --table links", 2, "Invalid value for --table: JSON holds the whole state"),
    ("export losses.csv --no-failures", 2, "Invalid value for --no-failures"),
    ("export steps.csv --from export.json", 2, "export.json: an export has no steps"),
    ("export failures.csv --from export.json", 2, "export.json: it holds no failure analysis"),
    ("generate --link-bandwidth 0", 2, "--link-bandwidth must be from"),
]


@pytest.mark.parametrize(("line", "code", "start"), CASES, ids=[case[0][:80] for case in CASES])
def test_a_message_is_in_the_users_terms(chainplace, line, code, start):
    arguments = shlex.split(line)
    Path("out.csv").write_text("id,from,to,bandwidth\nx,a,d,10\n")
    openpyxl.Workbook().save("out.xlsx")
    for name in FILES.keys() & arguments:
        Path(name).write_text(json.dumps(FILES[name], indent=1))
    if marker := re.search(r"^(\S+), line \{(.*)\}", start):
        before, _, _ = Path(marker[1]).read_text().rpartition(marker[2])
        number = before.count("\n") + 1
        start = start.replace(f"{{{marker[2]}}}", str(number))
    result = chainplace(*arguments)
    assert (result.code, f"chainplace: {start}" in result.err) == (code, True), result.err
    assert not API_WORDS.search(result.err)


def test_a_token_in_clear_names_the_flags(chainplace, monkeypatch):
    monkeypatch.setenv("CHAINPLACE_TOKEN", "secret")
    monkeypatch.setattr(_client, "is_loopback", lambda address: False)
    assert "use --tls, or allow it with --insecure" in chainplace("state").err


def test_an_id_that_looks_like_the_api_stays(chainplace):
    id = "add[0].id ALGORITHM_ILP max_moves of"
    assert f'--node: "{id}" is not a node' in chainplace("mark", "up", "--node", id).err


def test_why_a_commodity_waits_names_commands(chainplace, client):
    client.adopt(scenario(), {}, replace=True)
    assert "Place," in client.get_commodity("web").rejection.message
    for arguments in ["state"], ["show", "web"], ["export", "--table", "waiting"]:
        assert "chainplace place, or the next repair" in chainplace(*arguments).out
