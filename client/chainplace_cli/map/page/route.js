// The selection on the map: a route's passes, and a card at each node that matters.

const CARD_LINE = 16;
const CARD_PADDING = 6;
// A card would rather cover other nodes than the route, and the route than another card.
const ROUTE_PENALTY = 4;
const CARD_PENALTY = 30;

const MOST_WISHES = 12; // More would hide the network.

const wish = (path, style) => svg("path", { class: classes("wish", style), d: path });
const matePass = (path) => svg("path", { class: "mate", d: path });

function drawRoute(item, space, globeWidth) {
  const shown = item?.kind === "commodity";
  replaceContent(
    byId("route"),
    matesOf(item)
      .flatMap(({ route }) => (route ? passesOf(route, globeWidth) : []))
      .map(({ path }) => [svg("path", { class: "casing", d: path }), matePass(path)]),
    shown && (item.route ? served(item.route, space, globeWidth) : wishes([item], globeWidth)),
    item?.kind === "cause" && wishes(item.commodities, globeWidth),
    pickedFailure() && wishes(lostIn(pickedFailure()), globeWidth, "lost"),
  );
}

/** A dotted line between the ends of each commodity that has no route; one for each pair. */
function wishes(unserved, globeWidth, style) {
  const paths = new Set();
  for (const { source, destination } of unserved) {
    const [from, to] = ranked([source.disc, destination.disc], ({ x }) => x);
    for (const { path } of curvesBetween(from, to, 0, globeWidth)) paths.add(path);
    if (paths.size > MOST_WISHES) return [];
  }
  return [...paths].map((path) => wish(path, style));
}

function served(route, space, globeWidth) {
  const passes = passesOf(route, globeWidth);
  for (const { pointAt, length } of passes) {
    const samples = Math.min(Math.ceil(length / 8), 400);
    for (let sample = 0; sample <= samples; sample++)
      space.take(squareAround(pointAt(sample / samples), 4), ROUTE_PENALTY);
  }
  const arrow = ({ middle, degrees }) =>
    svg("path", {
      class: "arrow",
      d: "M-7-7 8 0-7 7-4 0z",
      transform: `translate(${middle.x} ${middle.y}) rotate(${degrees})`,
    });
  return [
    passes.map(({ path }) => svg("path", { class: "casing", d: path })),
    passes.map(({ path }) => svg("path", { class: "pass", d: path })),
    passes.filter(({ length }) => length > 34).map(arrow),
  ];
}

/** One curve for each hop. Where a hairpin uses a link again, each pass keeps to its own right. */
function passesOf(route, globeWidth) {
  return route.links.flatMap((link, hop) => {
    const [from, to] = [route.nodes[hop], route.nodes[hop + 1]];
    const repeated = route.links.indexOf(link) !== route.links.lastIndexOf(link);
    const before = route.links.filter(
      (other, at) => at < hop && other === link && route.nodes[at] === from,
    );
    const lane = repeated ? 10 + 14 * before.length : 0;
    return curvesBetween(
      from.disc,
      to.disc,
      (from === link.source ? link.bow : -link.bow) + lane,
      globeWidth,
    );
  });
}

/** Draws the cards, and returns the nodes that they name. */
function drawStops(item, space) {
  const stops = item ? stopsOf(item) : new Map();
  const shown = [...stops].filter(([node]) => space.shows(node.disc));
  for (const [{ disc }] of shown) space.take(squareAround(disc, disc.radius), CARD_PENALTY);
  replaceContent(
    byId("stops"),
    shown.map(([node, lines]) => drawStop(node, lines, space)),
  );
  return stops;
}

/** For each node to be named, the lines under its name. */
function stopsOf(item) {
  if (item.kind === "cause") return new Map();
  if (item.kind !== "commodity") return new Map(nodesOf(item).map((node) => [node, []]));
  const stops = new Map();
  const note = (node, line) => stops.set(node, [...(stops.get(node) ?? []), line]);
  note(item.source, item.locked ? "source, locked" : "source");
  for (const { name, hop, position } of item.route?.steps ?? []) {
    note(item.route.nodes[hop], `${position}. ${shorten(name)}`);
  }
  note(item.destination, "destination");
  for (const part of item.remainsOn) if (part.kind === "node") note(part, "draining");
  return stops;
}

function drawStop(node, lines, space) {
  const { disc } = node;
  const title = shorten(node.id);
  const widest = Math.max(
    textWidth(title, "bold 12px"),
    ...lines.map((line) => textWidth(line, "12px")),
  );
  const size = {
    width: widest + 2 * CARD_PADDING,
    height: (lines.length + 1) * CARD_LINE + CARD_PADDING,
  };
  const candidates = [8, 26, 56].flatMap((gap) =>
    boxesBeside(node, size, gap).map((box) => ({ box, gap })),
  );
  const [{ box }] = ranked(candidates, ({ box, gap }) => -Math.round(space.clash(box)) - 10 * gap);
  space.take(box, CARD_PENALTY);
  const corner = {
    x: clamp(disc.x, box.x, box.x + box.width),
    y: clamp(disc.y, box.y, box.y + box.height),
  };
  const rim = disc.radius / (Math.hypot(corner.x - disc.x, corner.y - disc.y) || 1);
  const text = (line, row) =>
    svg(
      "text",
      {
        class: row ? "" : "title",
        x: box.x + CARD_PADDING,
        y: box.y + CARD_PADDING / 2 + (row + 0.5) * CARD_LINE,
      },
      line,
    );
  return svg(
    "g",
    { class: "stop" },
    svg("line", {
      x1: disc.x + (corner.x - disc.x) * rim,
      y1: disc.y + (corner.y - disc.y) * rim,
      x2: corner.x,
      y2: corner.y,
    }),
    svg("rect", { ...box, rx: 4 }),
    [title, ...lines].map(text),
  );
}
