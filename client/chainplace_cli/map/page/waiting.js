// What waits: by cause, and by the nodes where it starts or ends.

const CAUSE_TEXTS = new Map([
  ["unreachable", "No path joins the ends."],
  ["latency", "Every path is too slow."],
  ["chain rules", "No route keeps the chain's rules, whatever the capacity."],
  ["link capacity", "Links lack bandwidth."],
  ["cores", "Nodes lack cores."],
  ["resources", "Nodes lack a resource other than cores."],
  ["diversity", "Other members of the diverse group are in the way."],
  ["preempted", "A higher priority took the room."],
  ["search limit", "The search stopped undecided; more time might help."],
]);

const waiting = ranked(
  commodities.filter((commodity) => !commodity.route),
  (commodity) => commodity.priority,
);

/** For each node, those of these commodities that start or end there. The most come first. */
function byEnd(items) {
  const ends = new Map();
  for (const item of items)
    for (const node of new Set([item.source, item.destination])) addTo(ends, node, item);
  return new Map(ranked(ends, ([, here]) => here.length));
}

function groupByCause() {
  const members = new Map();
  for (const each of waiting) addTo(members, each.rejection?.reason || "no reason given", each);
  const found = [...members].map(([id, held]) => ({
    kind: "cause",
    id,
    text: CAUSE_TEXTS.get(id),
    commodities: held,
    mbps: totalMbps(held),
    ends: byEnd(held),
  }));
  return ranked(found, (cause) => cause.mbps);
}

const causes = groupByCause();
const waitingAt = byEnd(waiting);
