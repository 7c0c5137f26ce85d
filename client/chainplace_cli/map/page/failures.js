// The failure analysis: each node, link and risk gets its `failure`, and that a level of harm.

const isAnalysed = content.failures !== null;
const failures = content.failures ?? [];

const ENDS_THERE = "ends there";

/** In the order shown. What ends at a failed node is last, as nothing could be done for it. */
const LOSS_GROUPS = [
  { cause: "no route", title: "No repair could save" },
  { cause: "no room", title: "Lacks capacity" },
  { cause: "other", title: "Undecided, or blocked by its group" },
  { cause: ENDS_THERE, title: "Starts or ends at the node" },
];

function linkFailures() {
  const index = (items) => new Map(items.map((item) => [item.id, item]));
  const parts = { node: index(nodes), link: index(links), risk: index(risks) };
  failures.forEach((failure, place) => {
    failure.rank = place + 1;
    failure.part = parts[failure.kind].get(failure.id);
    failure.part.failure = failure;
    failure.rerouted.listed = failure.rerouted.listed.map((at) => commodities[at]);
    failure.lostAt = new Map(failure.lostAt.map(([at, amount]) => [nodes[at], amount]));
    failure.groups = LOSS_GROUPS.filter(({ cause }) => failure.lost[cause]).map((group) => {
      const { count, mbps, listed } = failure.lost[group.cause];
      const why = new Map(
        listed.map(([at, reason, message]) => [commodities[at], { reason, message }]),
      );
      return { ...group, count, mbps, why, listed: [...why.keys()] };
    });
    failure.lostCount = sum(failure.groups, (group) => group.count);
    failure.othersMbps = sum(failure.groups, (g) => (g.cause === ENDS_THERE ? 0 : g.mbps));
  });
}
linkFailures();

const greatest = (items, of) => items.reduce((most, item) => Math.max(most, of(item)), 0);
const roundFigure = (value) => Number(value.toPrecision(1));

// The levels .harm-0 to .harm-5 are: no effect, two of rerouting, and three of lost traffic.
// Their limits follow the worst case, so that any network uses the whole scale.
const losing = failures.filter((failure) => failure.lostCount);
const rerouting = failures.filter((failure) => !failure.lostCount && failure.rerouted.count);
const detoursCost = rerouting.some((failure) => failure.extraCost > 0);
const detourOf = (failure) => (detoursCost ? failure.extraCost : failure.rerouted.count);
const detourLimit = roundFigure(Math.max(greatest(rerouting, detourOf) / 3, detoursCost ? 0 : 1));
const lossLimits = [8, 2].map((part) => roundFigure(greatest(losing, (f) => f.lostMbps) / part));

const lossLevel = (mbps) => 3 + lossLimits.filter((limit) => mbps > limit).length;

function harmOf(failure) {
  if (failure.lostCount) return lossLevel(failure.lostMbps);
  return failure.rerouted.count ? 1 + (detourOf(failure) > detourLimit) : 0;
}

for (const failure of failures) {
  failure.harm = harmOf(failure);
  // Nearly every node takes its own traffic with it, so what it takes of others' is shown apart.
  failure.othersHarm = failure.othersMbps ? lossLevel(failure.othersMbps) : 0;
}

// A link shows the worst of its risks, where that loses more than the link alone does.
for (const { part, lostMbps, harm } of losing.filter(({ kind }) => kind === "risk"))
  for (const link of part.links) if (lostMbps > link.failure?.lostMbps) link.riskHarm ??= harm;

/** In a few words, as in "loses 1.2 Gbit/s". */
function harmText({ lostCount, lostMbps, rerouted }) {
  if (lostCount) return `loses ${rate(lostMbps)}`;
  return rerouted.count ? `reroutes ${number(rerouted.count)}` : "no effect";
}

/** The parts of one kind, the worst first. */
const failingParts = (kind) => failures.filter((f) => f.kind === kind).map(({ part }) => part);

/** The failure that is selected, if the page shows failures. */
const pickedFailure = () => (view.showsFailures ? selection.item?.failure : undefined);
const supposedDown = () => (pickedFailure() ? partsOf(selection.item) : []);
const lostIn = (failure) => failure.groups.flatMap((group) => group.listed);
