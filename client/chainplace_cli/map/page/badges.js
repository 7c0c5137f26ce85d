// Small signs on nodes and links: how much remains on what is draining, where locks are,
// and what the selected commodity avoids.

const SHORTEST_PADLOCKED_LINK = 50; // On a shorter one it would cover the nodes.

/** How many commodities remain. */
function remainingBadge(amount) {
  const text = number(amount);
  const width = 9 + 6 * text.length;
  return svg(
    "g",
    { class: "badge" },
    svg("rect", { x: -width / 2, y: -7.5, width, height: 15, rx: 7.5 }),
    svg("text", {}, text),
  );
}

const padlock = () =>
  svg(
    "g",
    { class: "padlock" },
    svg("circle", { r: 7.5 }),
    svg("path", { d: "M-2.2-1v-1.6a2.2 2.2 0 0 1 4.4 0V-1" }),
    svg("rect", { x: -3.6, y: -1, width: 7.2, height: 5.4, rx: 1 }),
  );

const noEntry = () =>
  svg("g", { class: "no-entry" }, svg("circle", { r: 7.5 }), svg("path", { d: "M-4.5 0h9" }));

/** They have a layer of their own, so that they keep their size and no route covers them. */
function drawBadges(space, slide) {
  const at = (point, sign) => {
    const [x, y] = [point.x + slide.x, point.y + slide.y];
    space.take(squareAround({ x, y }, 8));
    return fill(sign, { transform: `translate(${x} ${y})` }, []);
  };
  const spotOf = (part, side = 1) => {
    if (part.kind === "link") return part.curve.pointAt(side > 0 ? 0.65 : 0.5);
    const reach = part.disc.radius + 3;
    return { x: part.disc.x - slide.x + side * reach, y: part.disc.y - slide.y - reach };
  };
  replaceContent(
    byId("badges"),
    lockedLinks
      .filter((link) => link.curve.length > SHORTEST_PADLOCKED_LINK)
      .map((link) => at(link.curve.pointAt(0.35), padlock())),
    drainingParts
      .filter((part) => part.remaining.length)
      .map((part) => at(spotOf(part), remainingBadge(part.remaining.length))),
    (selection.item?.avoids ?? []).map((part) => at(spotOf(part, -1), noEntry())),
  );
}
