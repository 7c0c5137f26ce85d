// Plane geometry, in pixels.

const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
const clamp = (value, least, most) => Math.max(least, Math.min(most, value));

function boundsOf(listed) {
  const points = [...new Set(listed)]; // The ends of many links would be too many arguments.
  const xs = points.map((point) => point.x);
  const ys = points.map((point) => point.y);
  const [x, y] = [Math.min(...xs), Math.min(...ys)];
  return { x, y, width: Math.max(...xs) - x, height: Math.max(...ys) - y };
}

/** The distance from a typical point to the next. */
function typicalSpacing(points) {
  const stride = Math.ceil(points.length / 200);
  const nearest = points
    .filter((_, index) => index % stride === 0)
    .map((a) => Math.min(...points.map((b) => Math.hypot(a.x - b.x, a.y - b.y) || Infinity)))
    .sort((a, b) => a - b);
  return nearest[Math.floor(nearest.length / 2)];
}

const squareAround = ({ x, y }, half) => ({
  x: x - half,
  y: y - half,
  width: 2 * half,
  height: 2 * half,
});

function sharedArea(a, b) {
  const width = Math.min(a.x + a.width, b.x + b.width) - Math.max(a.x, b.x);
  const height = Math.min(a.y + a.height, b.y + b.height) - Math.max(a.y, b.y);
  return width > 0 && height > 0 ? width * height : 0;
}

/** Finds what lies near a box without looking at everything. */
class Grid {
  #cells = new Map();

  constructor(cellSize) {
    this.cellSize = cellSize;
  }

  #eachKey({ x, y, width, height }, visit) {
    const size = this.cellSize;
    for (let column = Math.floor(x / size); column * size <= x + width; column++) {
      for (let row = Math.floor(y / size); row * size <= y + height; row++)
        visit(column * 32749 + row);
    }
  }

  add(box, item = box) {
    this.#eachKey(box, (key) => this.#cells.get(key)?.push(item) ?? this.#cells.set(key, [item]));
  }

  near(box) {
    const found = [];
    this.#eachKey(box, (key) => this.#cells.get(key)?.forEach((item) => found.push(item)));
    return found;
  }
}

/** Nudge discs {x, y, radius} apart, so that nodes in one city can each be seen and picked. */
function separate(discs, gap) {
  const reach = 2 * Math.max(...discs.map((disc) => disc.radius)) + gap;
  fanOutStacks(discs, reach);
  for (let round = 0, moved = true; moved && round < 10; round++) {
    moved = false;
    const grid = new Grid(2 * reach);
    for (const disc of discs) {
      for (const other of grid.near(squareAround(disc, reach)))
        moved = push(disc, other, gap) || moved;
      grid.add(squareAround(disc, 0), disc);
    }
  }
}

/** Discs on one spot have no direction to be pushed in, so they are set like sunflower seeds. */
function fanOutStacks(discs, spacing) {
  const heights = new Map();
  for (const disc of discs) {
    const spot = `${Math.round(disc.x)} ${Math.round(disc.y)}`;
    const height = heights.get(spot) ?? 0;
    heights.set(spot, height + 1);
    disc.x += 0.7 * spacing * Math.sqrt(height) * Math.cos(height * GOLDEN_ANGLE);
    disc.y += 0.7 * spacing * Math.sqrt(height) * Math.sin(height * GOLDEN_ANGLE);
  }
}

function push(a, b, gap) {
  const [dx, dy] = [a.x - b.x, a.y - b.y];
  const distance = Math.sqrt(dx * dx + dy * dy);
  const overlap = a.radius + b.radius + gap - distance;
  if (overlap < 0.5 || !distance) return false;
  const share = overlap / distance / 2;
  a.x += dx * share;
  a.y += dy * share;
  b.x -= dx * share;
  b.y -= dy * share;
  return true;
}

/** A curve that bows to the right of its direction by `bow`, with a vertex at its middle. */
function curve(from, to, bow) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const length = Math.hypot(dx, dy) || 1;
  const pointAt = (t) => ({
    x: from.x + dx * t - (dy / length) * bow * 4 * t * (1 - t),
    y: from.y + dy * t + (dx / length) * bow * 4 * t * (1 - t),
  });
  const { x, y } = pointAt(0.5);
  const at = (px, py) => `${px.toFixed(1)} ${py.toFixed(1)}`;
  const onward = bow ? `Q${at(x - dx / 4, y - dy / 4)} ${at(x, y)}T` : `L${at(x, y)} `;
  return {
    path: `M${at(from.x, from.y)}${onward}${at(to.x, to.y)}`,
    pointAt,
    middle: { x, y },
    degrees: (Math.atan2(dy, dx) * 180) / Math.PI,
    length,
  };
}

/** The least bow that takes a curve past these discs, so that it does not seem to end at one. */
function bowAround(from, to, discs) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const length = Math.hypot(dx, dy) || 1;
  const hit = (bow, { x, y, radius }) => {
    const along = ((x - from.x) * dx + (y - from.y) * dy) / length ** 2;
    const across = ((y - from.y) * dx - (x - from.x) * dy) / length;
    return along > 0 && along < 1 && Math.abs(across - 4 * bow * along * (1 - along)) < radius + 4;
  };
  const others = discs.filter((disc) => disc !== from && disc !== to);
  const bows = [0, 10, -10, 20, -20, 32, -32].filter((bow) => Math.abs(bow) <= length / 4);
  return ranked(bows, (bow) => -sum(others, (disc) => hit(bow, disc)))[0];
}

/** One curve; or two, where the shorter way round the globe leaves at one edge and returns at the other. */
function curvesBetween(from, to, bow, globeWidth) {
  const turns = Math.round((to.x - from.x) / globeWidth);
  if (!turns) return [curve(from, to, bow)];
  const moved = ({ x, y }, by) => ({ x: x + by * globeWidth, y });
  return [curve(from, moved(to, -turns), bow), curve(moved(from, turns), to, bow)];
}
