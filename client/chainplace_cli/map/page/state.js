// The state that the page shows, with indices turned into references, and what is selected.

const content = JSON.parse(byId("content").textContent);
const { nodes, links, commodities } = content;

const sum = (items, of) => items.reduce((total, item) => total + of(item), 0);
const ranked = (items, score) => [...items].sort((a, b) => score(b) - score(a));

/** Upper ends of the classes .use-0 to .use-5. */
const USE_LIMITS = [0, 0.25, 0.5, 0.75, 0.9, Infinity];
const useClass = (share) => `use-${USE_LIMITS.findIndex((limit) => share <= limit)}`;

/** Of a node or link: what is down comes first, then what is draining, then what is full. */
const severity = (item) => item.use + 2 * item.draining + 4 * item.down;

const functions = new Map(content.functions.map((each) => [each.id, each]));
const linksByRisk = new Map();
const groups = new Map();
const addTo = (index, key, item) => index.get(key)?.push(item) ?? index.set(key, [item]);

for (const node of nodes) {
  node.kind = "node";
  node.coreUse = node.cores ? node.coresUsed / node.cores : 0;
  for (const resource of node.resources) resource.use = resource.used / (resource.has || 1);
  node.use = Math.max(node.coreUse, ...node.resources.map((resource) => resource.use));
  node.instanceCount = sum(node.instances, (instance) => instance.count);
  node.links = [];
  node.remaining = [];
}

for (const link of links) {
  link.kind = "link";
  link.source = nodes[link.source];
  link.target = nodes[link.target];
  link.use = Math.max(link.forwardMbps, link.reverseMbps) / link.bandwidthMbps;
  link.remaining = [];
  link.source.links.push(link);
  link.target.links.push(link);
  for (const risk of link.risks) addTo(linksByRisk, risk, link);
}

for (const commodity of commodities) {
  commodity.kind = "commodity";
  commodity.source = nodes[commodity.source];
  commodity.destination = nodes[commodity.destination];
  commodity.returnMbps ??= 0;
  commodity.priority ??= 0;
  commodity.labels ??= [];
  commodity.avoids = [
    ...(commodity.avoidNodes ?? []).map((index) => nodes[index]),
    ...(commodity.avoidLinks ?? []).map((index) => links[index]),
  ];
  if (commodity.group) addTo(groups, commodity.group, commodity);
  const { route } = commodity;
  commodity.remainsOn = [
    ...(route?.drainingNodes ?? []).map((index) => nodes[index]),
    ...(route?.drainingLinks ?? []).map((index) => links[index]),
  ];
  for (const part of commodity.remainsOn) part.remaining.push(commodity);
  if (!route) continue;
  route.nodes = route.nodes.map((index) => nodes[index]);
  route.links = route.links.map((index) => links[index]);
  route.steps = route.steps.map(([name, hop], index) => ({ name, hop, position: index + 1 }));
}

/** With the replies, as the daemon counts what waits. */
const totalMbps = (items) => sum(items, (commodity) => commodity.mbps + commodity.returnMbps);
const matesOf = (item) => (groups.get(item?.group) ?? []).filter((member) => member !== item);
const sharingRisks = (link) =>
  [...new Set(link.risks.flatMap((risk) => linksByRisk.get(risk)))].filter((each) => each !== link);

const hasPriorities = commodities.some((commodity) => commodity.priority);
const hasResources = nodes.some((node) => node.resources.length);
const outliers = new Set(content.outliers.map((index) => nodes[index]));
const risks = [...linksByRisk].map(([id, links]) => ({ kind: "risk", id, links }));
const downNodes = nodes.filter((node) => node.down);
const downLinks = links.filter((link) => link.down);
const drainingParts = [...nodes, ...links].filter((part) => part.draining);
const remaining = commodities.filter((commodity) => commodity.remainsOn.length);
const locked = commodities.filter((commodity) => commodity.locked);
const lockedLinks = [...new Set(locked.flatMap(({ route }) => route?.links ?? []))];

const selection = {
  item: null,
  listeners: [],
  /** Select a commodity, node, link, risk or cause of waiting, or nothing. */
  set(item) {
    this.item = item;
    for (const listener of this.listeners) listener(item);
  },
};

const view = {
  showsFailures: false,
  listeners: [],
  /** Show the load as it is, or what each failure would cost. */
  set(showsFailures, item = selection.item) {
    this.showsFailures = showsFailures;
    for (const listener of this.listeners) listener();
    selection.set(item);
  },
};

/** The nodes and links that an item stands for. */
const partsOf = (item) => (item.kind === "risk" ? item.links : item.symbol ? [item] : []);

/** The nodes that must be in view for an item to be seen. */
function nodesOf(item) {
  if (item.kind === "node") return [item];
  if (item.kind === "risk") return item.links.flatMap(nodesOf);
  if (item.kind === "cause") return [...item.ends.keys()];
  return item.route?.nodes ?? [item.source, item.target ?? item.destination];
}
