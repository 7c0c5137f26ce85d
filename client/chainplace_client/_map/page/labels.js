// Node names: as many as fit without covering each other, the most important first.

const ruler = document.createElement("canvas").getContext("2d");
const typeface = getComputedStyle(map).fontFamily;
const widths = new Map();

function textWidth(text, style) {
  const key = `${style} ${text}`;
  if (!widths.has(key)) {
    ruler.font = `${style} ${typeface}`;
    widths.set(key, ruler.measureText(text).width);
  }
  return widths.get(key);
}

const OUTSIDE_WORTH = 100;
const SIDES = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]];

/** The screen, and which parts of it are taken. */
class Space {
  #taken = new Grid(48);

  constructor({ width, height }) {
    this.screen = { x: 0, y: 0, width, height };
  }

  shows(disc) {
    return sharedArea(squareAround(disc, disc.radius), this.screen) > 0;
  }

  take(box, worth = 1) {
    if (sharedArea(box, this.screen)) this.#taken.add(box, { box, worth });
  }

  /** How much of a box would be off the screen or on top of something. */
  clash(box) {
    const outside = box.width * box.height - sharedArea(box, this.screen);
    const covered = sum([...new Set(this.#taken.near(box))], (other) => other.worth * sharedArea(box, other.box));
    return Math.round(OUTSIDE_WORTH * outside + covered);
  }
}

function boxesBeside(disc, { width, height }, gap) {
  return SIDES.map(([dx, dy]) => {
    const reach = disc.radius * (dx && dy ? 0.8 : 1) + gap;
    const x = disc.x + dx * reach + ((dx - 1) * width) / 2;
    const y = disc.y + dy * reach + ((dy - 1) * height) / 2;
    return { x, y, width, height };
  });
}

const byImportance = ranked(nodes, (node) => 1e9 * node.down + 100 * node.instanceCount + node.links.length);

function drawLabels(space, selected, carded) {
  const onRoute = new Set(selected?.route?.nodes);
  const visible = [...new Set([...onRoute, ...byImportance])].filter((node) => !carded.has(node) && space.shows(node.disc));
  // In a crowd, even names that do not touch would hide the links.
  const room = (space.screen.width * space.screen.height) / 9000;
  const names = [];
  for (const node of visible) {
    if (names.length > room) break;
    const lit = onRoute.has(node);
    const text = shorten(node.id);
    const size = { width: textWidth(text, lit ? "bold 11px" : "11px"), height: 12 };
    const box = boxesBeside(node.disc, size, 3).find((candidate) => !space.clash(candidate));
    if (!box) continue;
    space.take({ ...box, x: box.x - 4, width: box.width + 8 });
    names.push({ node, box, text, style: classes("name", lit && "lit") });
  }
  const cores = selected?.route ? [] : names.flatMap((name) => coresBeside(name, space));
  const draw = ({ box, text, style }) => svg("text", { class: style, x: box.x, y: box.y + box.height / 2 }, text);
  replaceContent(byId("labels"), [...names, ...cores].map(draw));
}

/** "5/20", under or over a name, if there is room left once every name has had its turn. */
function coresBeside({ node, box: name }, space) {
  if (!node.coresUsed || node.disc.radius < 10) return [];
  const text = `${node.coresUsed}/${node.cores}`;
  const width = textWidth(text, "10px");
  const towardsNode = clamp((node.disc.x - name.x) / name.width, 0, 1);
  const x = name.x + towardsNode * (name.width - width);
  const box = [12, -12].map((dy) => ({ x, y: name.y + dy, width, height: 12 })).find((line) => !space.clash(line));
  if (!box) return [];
  space.take(box);
  return [{ box, text, style: "cores" }];
}
