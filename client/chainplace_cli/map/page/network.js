// Nodes and links. They are drawn in pixels, so lines and text keep their size at every zoom.

const SMALLEST_NUMBERED_RADIUS = 8;
const runningNodes = nodes.filter((node) => node.instanceCount).length;
const isLarge = nodes.length > 100;
// A few data centres stay large, however many routers lie around them.
const hostsAreFew = nodes.filter((node) => node.cores).length <= 30;

/** The class that gives a part its colour and width. */
const levelClass = (part) =>
  view.showsFailures ? `harm-${part.failure?.harm ?? 0}` : useClass(part.use);

/** The sign of what is down, with radius 10. */
const crossSign = () =>
  svg(
    "g",
    { class: "cross" },
    svg("circle", { class: "glow", r: 15 }),
    svg("circle", { r: 10 }),
    iconPath("down"),
  );

function nodeSymbol(node) {
  const digits = String(node.instanceCount);
  const hosts = node.instanceCount > 0 && !view.showsFailures;
  const othersHarm = view.showsFailures && node.failure?.othersHarm;
  return svg(
    "g",
    {
      class: classes(
        "node",
        levelClass(node),
        node.down && "down",
        view.showsFailures ? "assessed" : !node.cores && !hosts && "forwards",
        node.estimated && "estimated",
        node.draining && "draining",
      ),
    },
    node.draining && svg("circle", { class: "halo", r: 13.5, pathLength: 16 }),
    svg("circle", { class: "body", r: 10 }),
    othersHarm > 0 && svg("circle", { class: `core harm-${othersHarm}`, r: 7.6 }),
    hosts &&
      svg("circle", { class: "gauge", r: 8.7, pathLength: 1, "stroke-dasharray": `${node.use} 1` }),
    hosts && svg("text", { "font-size": Math.min(8.5, 18 / digits.length) }, digits),
    node.down && crossSign(),
  );
}

function linkSymbol(link) {
  const cutOff = link.source?.down || link.target?.down;
  return svg(
    "g",
    {
      class: classes(
        "link",
        levelClass(link),
        link.down && "down",
        link.draining && "draining",
        cutOff && "cut-off",
        link.oneWay && "one-way",
        link.sharesRisk && "shares-risk",
      ),
    },
    svg("path", { class: "reach" }),
    view.showsFailures && link.riskHarm && svg("path", { class: `halo risk harm-${link.riskHarm}` }),
    link.draining && svg("path", { class: "halo" }),
    svg("path", { class: "line" }),
  );
}

const drainingText = ({ remaining: { length } }) =>
  length ? count(length, "commodity remains", "commodities remain") : "nothing remains";

function tooltip(item) {
  if (item.down) return `${item.id}: down`;
  if (view.showsFailures && item.failure) return `${item.id}: ${harmText(item.failure)}`;
  if (item.draining) return `${item.id}: draining; ${drainingText(item)}`;
  if (item.kind === "link")
    return `${item.id}: ${percent(item.use)} of ${rate(item.bandwidthMbps)}`;
  const instances = item.instances.map((instance) => `${instance.count} × ${instance.function}`);
  return [
    `${item.id}: ${number(item.coresUsed)} of ${count(item.cores, "core")}`,
    ...item.resources.map(resourceText),
    ...instances,
    ...(waitingAt.has(item) ? [`${number(waitingAt.get(item).length)} waiting`] : []),
  ].join("\n");
}

/** Give parallel links lanes on either side of the straight line. */
function assignLanes() {
  for (const node of nodes) {
    const bundles = new Map();
    for (const link of node.links) {
      const other = link.source === node ? link.target : link.source;
      bundles.get(other)?.push(link) ?? bundles.set(other, [link]);
    }
    for (const bundle of bundles.values()) {
      bundle.forEach((link, index) => {
        link.lanes = bundle.length;
        link.lane = (index - (bundle.length - 1) / 2) * (link.source === node ? 1 : -1);
      });
    }
  }
}

class NetworkDrawing {
  #scale = null;
  #drawnAt = null;
  #marked = [];
  #offscreen;

  /** `bringIn` is called with nodes that the user wants in view. */
  constructor(bringIn) {
    assignLanes();
    this.#offscreen = new OffscreenSigns(bringIn);
    map.addEventListener("click", () => selection.set(null));
    map.classList.toggle("geographic", Boolean(content.countries));
    byId("countries").setAttribute("d", content.countries?.path ?? "");
  }

  /** Make the symbols of the current view. */
  build() {
    const add = (symbolOf) => (item) => {
      const pick = (event) => {
        event.stopPropagation();
        selection.set(item);
      };
      item.symbol = fill(symbolOf(item), { click: pick }, [svg("title", {}, tooltip(item))]);
      return item.symbol;
    };
    // What needs attention is drawn last, and so on top.
    const harm = (item) => (item.down ? 0 : -(item.failure?.rank ?? Infinity));
    const loudness = view.showsFailures ? harm : severity;
    const loudestLast = (items) => ranked(items, (item) => -loudness(item));
    replaceContent(byId("links"), loudestLast(links).map(add(linkSymbol)));
    replaceContent(byId("nodes"), loudestLast(nodes).map(add(nodeSymbol)));
    this.#scale = null;
  }

  highlight(item) {
    for (const { symbol } of this.#marked) symbol.classList.remove("lit", "selected", "shares-risk");
    const selected = item ? partsOf(item) : [];
    const lit = litBy(item);
    const sharing = item?.kind === "link" && !view.showsFailures ? sharingRisks(item) : [];
    for (const { symbol } of sharing) symbol.classList.add("shares-risk");
    for (const { symbol } of lit) symbol.classList.add("lit");
    for (const { symbol } of selected) symbol.classList.add("selected");
    map.classList.toggle("focused", lit.length > 0);
    this.#marked = [...selected, ...sharing, ...lit];
  }

  draw(viewport) {
    const zoomed = viewport.scale !== this.#scale;
    if (zoomed) this.#arrange(viewport);
    const origin = viewport.toScreen({ x: 0, y: 0 });
    for (const node of nodes)
      node.disc = { ...node.spot, x: node.spot.x + origin.x, y: node.spot.y + origin.y };
    if (zoomed) {
      nodes.forEach(drawNode);
      const obstacles = isLarge ? [] : nodes.map((node) => node.disc);
      for (const link of links) drawLink(link, obstacles, viewport.globeWidth);
      this.#drawnAt = origin;
    }
    // A pan only slides what is drawn.
    const slide = { x: origin.x - this.#drawnAt.x, y: origin.y - this.#drawnAt.y };
    for (const layer of ["links", "nodes"])
      byId(layer).setAttribute("transform", `translate(${slide.x} ${slide.y})`);
    const countryScale = viewport.scale / (content.countries?.unitsPerDegree ?? 1);
    byId("countries").setAttribute(
      "transform",
      `translate(${origin.x} ${origin.y}) scale(${countryScale})`,
    );

    const space = new Space(viewport);
    for (const control of ["zoom", "views"]) space.take(boxOf(byId(control)), CARD_PENALTY);
    for (const node of nodes) space.take(squareAround(node.disc, 0.8 * node.disc.radius));
    for (const part of [...downLinks, ...supposedDown()])
      space.take(squareAround(placeOf(part, slide), 12), CARD_PENALTY);
    this.#offscreen.draw(space, slide);
    drawRoute(selection.item, space, viewport.globeWidth);
    drawBadges(space, slide);
    drawLabels(space, selection.item, drawStops(selection.item, space));
  }

  /** Size the nodes for this zoom and move them off each other. */
  #arrange({ scale, width }) {
    this.#scale = scale;
    const shrink = clamp(width / 520, 0.7, 1); // On a phone.
    const radius = clamp(0.3 * nodeSpacing * scale, isLarge ? 2.5 : 10, LARGEST_RADIUS);
    for (const node of nodes)
      node.spot = { x: node.x * scale, y: node.y * scale, radius: shrink * radiusOf(node, radius) };
    separate(
      nodes.map((node) => node.spot),
      radius < 6 ? 0.5 : shrink * radius,
    );
    map.classList.toggle("small", !hostsAreFew && radius < SMALLEST_NUMBERED_RADIUS);
  }
}

/** What stays bright while the rest fades. */
function litBy(item) {
  if (item?.kind === "cause") return nodesOf(item);
  if (pickedFailure()) return supposedDown();
  const members = item?.kind === "commodity" ? [item, ...matesOf(item)] : [];
  return members.flatMap((member) => [...nodesOf(member), ...(member.route?.links ?? [])]);
}

const boxOf = (element) => ({
  x: element.offsetLeft - 4,
  y: element.offsetTop - 4,
  width: element.offsetWidth + 8,
  height: element.offsetHeight + 8,
});

function radiusOf(node, usual) {
  if (node.down) return Math.max(usual, isLarge ? 8 : 13);
  if (view.showsFailures) {
    const othersHarm = node.failure?.othersHarm;
    return othersHarm ? Math.max(usual, 5) * (0.3 + 0.16 * othersHarm) : Math.max(0.5 * usual, 2);
  }
  if (node.draining) return Math.max(node.instanceCount ? Math.max(usual, 12) : 0.7 * usual, 7);
  if (node.instanceCount) return Math.max(usual, hostsAreFew ? 12 : runningNodes <= 100 ? 5 : 3);
  if (node.cores) return Math.max(0.6 * usual, hostsAreFew ? 6 : 2);
  return Math.max(0.4 * usual, 2);
}

function drawNode({ symbol, disc }) {
  symbol.setAttribute("transform", `translate(${disc.x} ${disc.y}) scale(${disc.radius / 10})`);
}

function drawLink(link, obstacles, globeWidth) {
  const [from, to] = [link.source.disc, link.target.disc];
  const length = Math.hypot(to.x - from.x, to.y - from.y);
  link.bow =
    link.lanes > 1
      ? link.lane * clamp(length / 4 / link.lanes, 3, 11)
      : bowAround(from, to, obstacles);
  const curves = curvesBetween(from, to, link.bow, globeWidth);
  const path = curves.map((part) => part.path).join("");
  link.curve = curves[0];
  for (const part of link.symbol.querySelectorAll("path")) part.setAttribute("d", path);
}
