// The panel beside the map: the selected item, or else what needs attention.

const jumpTo = (item) =>
  html("button", { class: "jump", click: () => selection.set(item) }, nameOf(item));

function facts(...pairs) {
  const entries = pairs
    .filter(Boolean)
    .map(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]);
  return html("dl", { class: "facts" }, entries);
}

const hint = (...text) => html("p", { class: "hint" }, text);
const caution = (text) => html("p", { class: "rejection" }, text);

function section(title, items, noteOf, first = 5) {
  return (
    items.length > 0 && [
      html("h3", {}, title),
      html("ul", { class: "rows" }, rows(items, first, noteOf)),
    ]
  );
}

function overview() {
  const { cost, report } = content;
  const bounded = report && report.lowerBound !== null;
  const busiest = (items) =>
    ranked(
      items.filter((item) => item.use > 0),
      (item) => item.use,
    ).slice(0, 4);
  return [
    html("h2", {}, "Overview"),
    commodities.length > 0 && hint("Pick a commodity to see its route."),
    section("Down", [...downNodes, ...downLinks]),
    section("Waiting, by cause", causes, causeNote, causes.length),
    section("Draining", drainingParts, drainingNote),
    section("Remaining", remaining, drainingNote),
    hasPriorities && [html("h3", {}, "By priority"), priorityTable()],
    html("h3", {}, "Cost"),
    facts(
      ["Routing", number(cost.routing)],
      ["Functions", number(cost.functions)],
      cost.activation > 0 && ["Activation", number(cost.activation)],
      ["Total", html("b", {}, number(cost.total))],
      bounded && ["Lower bound", number(report.lowerBound)],
    ),
    bounded &&
      hint("After a Place the bound holds for all routes; after a Reoptimize, only for these."),
    section("Locked", locked),
    section("Busiest links", busiest(links)),
    section("Fullest nodes", busiest(nodes)),
  ];
}

/** Of one commodity, the daemon's own message says more. */
const causeNote = ({ commodities: [first, second], text }) =>
  (!second && first.rejection?.message) || text;

function causeDetails(cause) {
  const ends = [...cause.ends.keys()];
  return [
    cause.text && caution(cause.text),
    facts(["Commodities", number(cause.commodities.length)], ["Rate", rate(cause.mbps)]),
    section("Waiting", cause.commodities, ({ rejection }) => rejection?.message),
    section("From or to", ends, (node) => `${number(cause.ends.get(node).length)} of them`),
  ];
}

function commodityDetails(commodity) {
  const { route, rejection, maxLatencyMs } = commodity;
  return [
    facts(
      ["Source", jumpTo(commodity.source)],
      ["Destination", jumpTo(commodity.destination)],
      ["Bandwidth", rate(commodity.mbps)],
      commodity.returnMbps > 0 && ["Replies", rate(commodity.returnMbps)],
      hasPriorities && ["Priority", String(commodity.priority)],
      commodity.group && ["Diverse group", isolated(commodity.group)],
      commodity.locked && ["Moves", tag("locked")],
      route && ["Latency", `${number(route.latencyMs)} ms`],
      maxLatencyMs !== null && ["Latency limit", `${number(maxLatencyMs)} ms`],
      !route && ["Functions", commodity.functions.join(", ") || "none"],
    ),
    section("Remains on", commodity.remainsOn),
    section("Kept apart from", matesOf(commodity)),
    section("Avoids", commodity.avoids),
    route?.steps.length > 0 && [html("h3", {}, "Functions, in order"), stepList(route)],
    html("h3", {}, route ? "Route" : "Waiting"),
    route
      ? itinerary(route)
      : html(
          "p",
          { class: "rejection" },
          html("strong", {}, rejection?.reason),
          rejection?.message,
        ),
    fatalFailures(commodity),
  ];
}

const stepTag = ({ name, position }) =>
  html("span", { class: "step" }, `${position}. `, html("bdi", {}, name));

function stepList(route) {
  const line = (step) =>
    html("li", {}, stepTag(step), " ", html("span", {}, "on ", jumpTo(route.nodes[step.hop])));
  return html("ol", { class: "steps" }, route.steps.map(line));
}

function itinerary(route) {
  const over = (link) =>
    hint("over ", jumpTo(link), `, ${number(link.latencyMs)} ms, ${percent(link.use)}\u00a0used`);
  const visit = (node, hop) =>
    html(
      "li",
      {},
      jumpTo(node),
      route.steps.filter((s) => s.hop === hop).map(stepTag),
      route.links[hop] && over(route.links[hop]),
    );
  return html("ol", { class: "itinerary" }, route.nodes.map(visit));
}

function remainingOn(part) {
  if (!part.draining) return null;
  return section("Remaining", part.remaining) || hint("Nothing remains.");
}

const avoidedBy = (part) =>
  section(
    "Avoided by",
    commodities.filter(({ avoids }) => avoids.includes(part)),
  );

const failureFact = ({ failure }) =>
  failure && [
    "If it fails",
    html("button", { class: "jump", click: () => view.set(true) }, harmText(failure)),
  ];

function nodeDetails(node) {
  const hostsFor = ({ route }) => route?.steps.some(({ hop }) => route.nodes[hop] === node);
  return [
    facts(
      ["State", stateTag(node) || "up"],
      ["Cores", meter(node.coreUse, `${number(node.coresUsed)} of ${number(node.cores)}`)],
      ...resourceFacts(node),
      node.zone && ["Zone", node.zone],
      node.estimated && ["Position", "estimated"],
      failureFact(node),
    ),
    section("Waiting, from or to here", waitingAt.get(node) ?? [], (c) => c.rejection?.reason),
    remainingOn(node),
    node.instances.length > 0 && [html("h3", {}, "Instances"), instanceTable(node.instances)],
    section("Runs functions for", commodities.filter(hostsFor)),
    avoidedBy(node),
    section("Links", ranked(node.links, severity)),
  ];
}

function instanceTable(instances) {
  const instanceLine = ({ function: name, count, loadMbps, capacityMbps }) => [
    tableLine("td", isolated(name), number(count), meter(loadMbps / capacityMbps, rate(loadMbps))),
    functionNote(name),
  ];
  const head = tableLine("th", "Function", "Count", "Load");
  return html("table", {}, head, instances.map(instanceLine));
}

function linkDetails(link) {
  const direction = (to, mbps) => [
    ["Towards ", jumpTo(to)],
    meter(mbps / link.bandwidthMbps, rate(mbps)),
  ];
  return [
    facts(
      ["State", stateTag(link) || "up"],
      ["Bandwidth", `${rate(link.bandwidthMbps)} ${link.oneWay ? "one way" : "each way"}`],
      ["Latency", `${number(link.latencyMs)} ms`],
      direction(link.target, link.forwardMbps),
      !link.oneWay && direction(link.source, link.reverseMbps),
      link.risks.length > 0 && ["Risks", commaList(link.risks)],
      failureFact(link),
    ),
    remainingOn(link),
    section("Shares a risk with", sharingRisks(link), (other) =>
      commaList(other.risks.filter((risk) => link.risks.includes(risk))),
    ),
    section(
      "Carries",
      commodities.filter(({ route }) => route?.links.includes(link)),
    ),
    avoidedBy(link),
  ];
}

const DETAILS = {
  commodity: commodityDetails,
  cause: causeDetails,
  node: nodeDetails,
  link: linkDetails,
  risk: (risk) => [facts(failureFact(risk)), section("Links", risk.links)],
};

function showDetails(item) {
  const panel = byId("details");
  const hadFocus = panel.contains(document.activeElement);
  const isFailing = view.showsFailures && item && partsOf(item).length > 0;
  const close = {
    class: "close",
    "aria-label": "Back to the overview",
    title: "Close (Esc)",
    click: () => selection.set(null),
  };
  replaceContent(
    panel,
    item
      ? [
          html("button", close, "×"),
          html("p", { class: "kind" }, item.kind === "cause" ? "cause of waiting" : item.kind),
          html("h2", { class: `of-${item.kind}` }, nameOf(item)),
          (isFailing ? failureDetails : DETAILS[item.kind])(item),
          labelList(item),
        ]
      : (view.showsFailures ? failureOverview : overview)(),
  );
  panel.scrollTop = 0;
  if (hadFocus) panel.focus();
}
