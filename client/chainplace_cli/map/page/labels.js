// Node names: as many as fit without covering each other, the most important first.

const textContext = document.createElement("canvas").getContext("2d");
const typeface = getComputedStyle(map).fontFamily;
const widths = new Map();

function textWidth(text, style) {
  const key = `${style} ${text}`;
  if (!widths.has(key)) {
    textContext.font = `${style} ${typeface}`;
    widths.set(key, textContext.measureText(text).width);
  }
  return widths.get(key);
}

const LARGEST_RADIUS = 14; // Of a node.
// By which a name is nearer to its own node than to any other: if it can be, and at least.
const NAME_MARGINS = [12, 4];
const NAME_REACH = 30; // No name is farther from its own node, those margins included.
const OUTSIDE_PENALTY = 100;
const SIDES = [
  [1, 0],
  [-1, 0],
  [0, -1],
  [0, 1],
  [1, -1],
  [1, 1],
  [-1, -1],
  [-1, 1],
];

/** The screen, and which parts of it are taken. */
class Space {
  #taken = new Grid(48);

  constructor({ width, height, scale }) {
    this.isRoomy = nodeSpacing * scale >= 0.9 * ROOMY_SPACING;
    this.screen = { x: 0, y: 0, width, height };
    // In a crowd, even names that do not touch would hide the links. This many do not.
    this.room = (width * height) / 9000;
  }

  shows(disc) {
    return sharedArea(squareAround(disc, disc.radius), this.screen) > 0;
  }

  take(box, penalty = 1) {
    if (sharedArea(box, this.screen)) this.#taken.add(box, { box, penalty });
  }

  isFree(box) {
    const inside = sharedArea(box, this.screen) > box.width * box.height - 1;
    return inside && this.#taken.near(box).every((other) => sharedArea(box, other.box) < 1);
  }

  /** How much of a box would be off the screen or on top of something. */
  clash(box) {
    const outside = box.width * box.height - sharedArea(box, this.screen);
    const covered = sum(
      [...new Set(this.#taken.near(box))],
      (other) => other.penalty * sharedArea(box, other.box),
    );
    return OUTSIDE_PENALTY * outside + covered;
  }
}

/** The sides of a node, those that its links leave free first. */
function clearestSides(node) {
  const headings = node.links.map((link) => {
    const other = link.source === node ? link.target : link.source;
    return Math.atan2(other.y - node.y, other.x - node.x);
  });
  const clearance = ([dx, dy]) =>
    -Math.max(0.6, ...headings.map((heading) => Math.cos(heading - Math.atan2(dy, dx))));
  return ranked(SIDES, clearance);
}

function boxesBeside(node, { width, height }, gap) {
  const { disc } = node;
  node.sides ??= clearestSides(node);
  return node.sides.map(([dx, dy]) => {
    const reach = disc.radius * (node.draining ? 1.5 : 1) * (dx && dy ? 0.8 : 1) + gap;
    const x = disc.x + dx * reach + ((dx - 1) * width) / 2;
    const y = disc.y + dy * reach + ((dy - 1) * height) / 2;
    return { x, y, width, height };
  });
}

/** Gives a function that picks a box in which a name is read as its own node's, and no other's. */
function nameBoxPicker(space) {
  const discs = new Grid(48);
  for (const { disc } of nodes)
    if (space.shows(disc)) discs.add(squareAround(disc, disc.radius + NAME_REACH), disc);
  const gap = ({ x, y, radius }, box) =>
    Math.hypot(x - clamp(x, box.x, box.x + box.width), y - clamp(y, box.y, box.y + box.height)) -
    radius;
  const isClear = (own, box, margin) =>
    discs.near(box).every((disc) => disc === own || gap(disc, box) > gap(own, box) + margin);
  return (own, boxes) =>
    NAME_MARGINS.map((margin) => boxes.find((box) => isClear(own, box, margin))).find(Boolean);
}

const byImportance = ranked(
  nodes,
  (node) =>
    1e9 * (2 * node.down + node.draining) +
    1e4 * (waitingAt.get(node)?.length ?? 0) +
    100 * node.instanceCount +
    node.links.length,
);
const byHarm = [...downNodes, ...failingParts("node")];

const ALWAYS_NAMED = 5; // So many urgent nodes are named even where that covers something.
const isUrgent = (node) => node.down || (view.showsFailures && node.failure?.othersHarm > 0);

function drawLabels(space, selected, carded) {
  const onRoute = new Set(selected?.route?.nodes);
  const order = view.showsFailures ? byHarm : byImportance;
  const visible = [...new Set([...onRoute, ...order])].filter(
    (node) => !carded.has(node) && space.shows(node.disc),
  );
  const names = [];
  const pickBox = nameBoxPicker(space);
  for (const node of visible) {
    if (names.length > space.room) break;
    const lit = onRoute.has(node);
    const text = shorten(node.id);
    const size = { width: textWidth(text, lit || node.down ? "bold 11px" : "11px"), height: 12 };
    const boxes = boxesBeside(node, size, 3);
    const isForced = isUrgent(node) && names.length < ALWAYS_NAMED;
    const free = boxes.filter((candidate) => space.isFree(candidate));
    const box =
      pickBox(node.disc, free) ??
      (isForced && ranked(boxes, (candidate) => -space.clash(candidate))[0]);
    if (!box) continue;
    space.take({ ...box, x: box.x - 4, width: box.width + 8 });
    names.push({ node, box, text, style: classes("name", lit && "lit", node.down && "alarm") });
  }
  const isPlain = selected?.route || view.showsFailures || !space.isRoomy;
  const cores = isPlain ? [] : names.flatMap((name) => coresBeside(name, space));
  const draw = ({ box, text, style }) =>
    svg("text", { class: style, x: box.x, y: box.y + box.height / 2 }, text);
  replaceContent(byId("labels"), [...names, ...cores].map(draw));
}

/** "5/20", by the name of a node drawn at full size, if there is room once every name is placed. */
function coresBeside({ node, box: name }, space) {
  if (!node.coresUsed || node.disc.radius < LARGEST_RADIUS) return [];
  const text = `${node.coresUsed}/${node.cores}`;
  const width = textWidth(text, "10px");
  const towardsNode = clamp((node.disc.x - name.x) / name.width, 0, 1);
  const x = name.x + towardsNode * (name.width - width);
  const box = { x, y: name.y + (name.y + name.height < node.disc.y ? -12 : 12), width, height: 12 };
  if (!space.isFree(box)) return [];
  space.take(box);
  return [{ box, text, style: "cores" }];
}
