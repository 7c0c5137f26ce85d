// Signs at the edge of the map for what is out of view. Each is a button that brings it in.

const DIRECTIONS = [
  "right",
  "lower right",
  "bottom",
  "lower left",
  "left",
  "upper left",
  "top",
  "upper right",
];
const EDGE_GAP = 8;

class OffscreenSigns {
  // The buttons last from one drawing to the next, so that they keep the focus.
  #signs = DIRECTIONS.map((direction) => ({ direction, parts: [] }));

  constructor(bringIn) {
    for (const sign of this.#signs) {
      const click = () => {
        map.focus();
        bringIn(sign.parts.flatMap(nodesOf));
      };
      sign.button = html("button", { click, hidden: "" });
    }
    replaceContent(
      byId("offscreen"),
      this.#signs.map((sign) => sign.button),
    );
  }

  draw(space, slide) {
    const { width, height } = space.screen;
    for (const sign of this.#signs) sign.parts = [];
    for (const part of [...nodes, ...(view.showsFailures ? loudLinks : downLinks)]) {
      const { x, y } = placeOf(part, slide);
      if (x >= 0 && y >= 0 && x <= width && y <= height) continue;
      part.offset = { x: x - width / 2, y: y - height / 2 };
      const turns = Math.atan2(part.offset.y / height, part.offset.x / width) / (2 * Math.PI);
      this.#signs.at(Math.round(8 * turns)).parts.push(part);
    }
    for (const sign of this.#signs) {
      sign.button.hidden = !sign.parts.length;
      if (sign.button.hidden) continue;
      const lead = sign.parts.reduce((a, b) => (urgency(b) > urgency(a) ? b : a));
      describeSign(sign, lead);
      const box = boxAtEdge(lead.offset, sign.button, space);
      sign.button.style.translate = `${Math.round(box.x)}px ${Math.round(box.y)}px`;
      space.take(box, CARD_PENALTY);
    }
  }
}

const loudLinks = links.filter((link) => link.down || link.failure?.lostCount);

/** Decides which part a sign names and points at. */
function urgency(part) {
  const trouble = view.showsFailures
    ? part.failure?.lostCount && failures.length - part.failure.rank + 1
    : waitingAt.get(part)?.length;
  return 1e9 * part.down + (trouble || 0) + (part.kind === "node") / 2;
}

function describeSign({ button, direction, parts }, lead) {
  const members = new Set(parts);
  const down = parts.filter((part) => part.down).length;
  const endingHere = (items) =>
    sum(items, ({ source, destination }) => members.has(source) || members.has(destination));
  const picked = pickedFailure();
  const waits = view.showsFailures ? 0 : endingHere(waiting);
  // Where its lists are cut, the count at one node is the better figure.
  const lost = picked
    ? Math.max(
        endingHere(lostIn(picked)),
        greatest(parts, (part) => picked.lostAt.get(part) ?? 0),
      )
    : 0;
  const failure = view.showsFailures && !picked && lead.failure?.lostCount && lead.failure;
  const others = parts.filter((part) => part.kind === "node" && part !== lead).length;
  const degrees = (Math.atan2(lead.offset.y, lead.offset.x) * 180) / Math.PI;
  replaceContent(
    button,
    fill(icon("arrow"), { style: `rotate: ${degrees}deg` }, []),
    html("bdi", {}, shorten(lead.id, 18)),
    others > 0 && html("span", { class: "hint" }, `+${number(others)}`),
    down > 0 && tag("down", others || down > 1 ? `${number(down)} down` : "down"),
    waits > 0 && tag("waiting", number(waits)),
    lost > 0 && tag("lost", `−${number(lost)}`),
    failure && harmTag(failure),
  );
  const label = [
    `Out of view at the ${direction}: ${lead.id}${others ? ` and ${number(others)} more` : ""}`,
    down > 0 && `${number(down)} down`,
    waits > 0 && `${number(waits)} waiting`,
    lost > 0 && `${number(lost)} lost`,
    failure && `its failure ${harmText(failure)}`,
  ]
    .filter(Boolean)
    .join(", ");
  fill(button, { "aria-label": label, title: label }, []);
}

/** Where the line from the middle meets the edge, or a clearer place along that edge. */
function boxAtEdge(offset, { offsetWidth: width, offsetHeight: height }, space) {
  const { screen } = space;
  const [across, down] = [Math.abs(offset.x) / screen.width, Math.abs(offset.y) / screen.height];
  const share = 0.5 / Math.max(across, down);
  const boxAt = (shift) => {
    const x = screen.width / 2 + share * offset.x + (across > down ? 0 : shift) - width / 2;
    const y = screen.height / 2 + share * offset.y + (across > down ? shift : 0) - height / 2;
    return {
      x: clamp(x, EDGE_GAP, screen.width - width - EDGE_GAP),
      y: clamp(y, EDGE_GAP, screen.height - height - EDGE_GAP),
      width,
      height,
    };
  };
  const shifts = Array.from({ length: 31 }, (_, step) => 12 * (step - 15));
  const cost = (shift) => space.clash(boxAt(shift)) + 2 * Math.abs(shift);
  return boxAt(shifts.reduce((best, shift) => (cost(shift) < cost(best) ? shift : best)));
}
