// Small signs on nodes and links: what is down or waits, what a failure would lose, how much
// remains on what is draining, where locks are, and what the selected commodity avoids.

const SHORTEST_PADLOCKED_LINK = 50; // On a shorter one it would cover the nodes.
const SHORTEST_BADGED_LINK = 60;

/** A short text on a coloured ground, after an icon if one is named. */
function pill(style, text, iconName) {
  const indent = iconName ? 9 : 0;
  const width = 9 + indent + textWidth(text, "bold 10px");
  const sign = svg(
    "g",
    { class: `pill ${style}` },
    svg("rect", { x: -width / 2, y: -7.5, width, height: 15, rx: 7.5 }),
    iconName && fill(iconPath(iconName), { transform: `translate(${8 - width / 2}) scale(0.85)` }, []),
    svg("text", { x: indent / 2 }, text),
  );
  return Object.assign(sign, { size: { width, height: 15 } });
}

const remainingBadge = (amount) => pill("badge", number(amount));
const waitingBadge = (amount) => pill("waits", number(amount), "waiting");
const lostBadge = (amount) => pill("lost", `−${number(amount)}`);
const endMark = (style) => svg("path", { class: `mark ${style}`, d: "M0-5 5 0 0 5-5 0z" });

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

/** Where a node is on the screen, or the point so far along a link. */
function placeOf(part, slide, share = 0.5) {
  if (part.kind === "node") return part.disc;
  const { x, y } = part.curve.pointAt(share);
  return { x: x + slide.x, y: y + slide.y };
}

/** They have a layer of their own, so that they keep their size and no route covers them. */
function drawBadges(space, slide) {
  const spotOn = (link, share) => placeOf(link, slide, share);
  const spotOf = (part, side = 1) => {
    if (part.kind === "link") return spotOn(part, side > 0 ? 0.65 : 0.5);
    const reach = part.disc.radius + 3;
    return { x: part.disc.x + side * reach, y: part.disc.y - reach };
  };
  const at = (point, sign) => {
    space.take(squareAround(point, 9));
    return moveTo(point, sign);
  };
  const plannedWork = () => [
    lockedLinks
      .filter((link) => link.curve.length > SHORTEST_PADLOCKED_LINK)
      .map((link) => at(spotOn(link, 0.35), padlock())),
    drainingParts
      .filter((part) => part.remaining.length)
      .map((part) => at(spotOf(part), remainingBadge(part.remaining.length))),
  ];
  const cross = (part, style) =>
    moveTo(placeOf(part, slide), svg("g", { class: style }, crossSign()));
  replaceContent(
    byId("badges"),
    !view.showsFailures && plannedWork(),
    (selection.item?.avoids ?? []).map((part) => at(spotOf(part, -1), noEntry())),
    supposedDown().map((part) => cross(part, "supposed")),
    view.showsFailures && !selection.item && lossBadges(space, spotOn),
    unservedBadges(space),
    downLinks.map((link) => cross(link, "down")),
  );
}

const moveTo = ({ x, y }, sign) => fill(sign, { transform: `translate(${x} ${y})` }, []);
const middleOf = (box) => ({ x: box.x + box.width / 2, y: box.y + box.height / 2 });

/** Where the commodities start and end that wait, or that the picked failure would lose. */
function unservedBadges(space) {
  const { item } = selection;
  const failure = pickedFailure();
  if (failure) return endBadges(failure.lostAt, lostBadge, "lost", space);
  if (view.showsFailures || item?.kind === "commodity") return [];
  const ends = [...(item?.kind === "cause" ? item.ends : waitingAt)];
  const amounts = ends.map(([node, here]) => [node, here.length]);
  return endBadges(amounts, waitingBadge, "waits", space);
}

/** The nodes with the most get a number; in a crowd, the rest get a mark. */
function endBadges(amounts, badgeOf, style, space) {
  const signs = [...amounts]
    .filter(([node]) => space.shows(node.disc))
    .map(([{ disc }, amount], place) => {
      if (place >= space.room / 2.5) return moveTo(middleOf(cornersOf(disc)[0]), endMark(style));
      const badge = badgeOf(amount);
      const clash = (box) => Math.round(space.clash(box) / 40);
      const [box] = ranked(cornersOf(disc, badge.size), (each) => -clash(each));
      space.take(box, CARD_PENALTY);
      return moveTo(middleOf(box), badge);
    });
  return signs.reverse();
}

/** Each overlaps the node, so that in a crowd it is plain whose it is. The upper right is first. */
const cornersOf = ({ x, y, radius }, { width, height } = { width: 9, height: 5 }) =>
  [-1, 1].flatMap((down) =>
    [1, -1].map((right) => ({
      x: x + right * (0.2 * radius + width / 2) - width / 2,
      y: y + down * (0.5 * radius + height / 2) - height / 2,
      width,
      height,
    })),
  );

/** The rate that each link's failure would lose, the worst first, for as many as have room. */
function lossBadges(space, spotOn) {
  const signs = [];
  for (const { part, lostMbps, harm } of losing) {
    if (signs.length > space.room / 4) break;
    if (part.kind !== "link" || part.curve.length < SHORTEST_BADGED_LINK) continue;
    const badge = pill(`loss harm-${harm}`, rate(lostMbps));
    const { width, height } = badge.size;
    const along = [0.5, 0.35, 0.65, 0.2, 0.8].map((share) => spotOn(part, share));
    const heading = (part.curve.degrees * Math.PI) / 180;
    const beside = [18, -18, 26, -26].map((away) => ({
      x: along[0].x - away * Math.sin(heading),
      y: along[0].y + away * Math.cos(heading),
    }));
    const box = (part.curve.length > 2 * width ? along : beside)
      .map(({ x, y }) => ({ x: x - width / 2, y: y - height / 2, width, height }))
      .find((each) => space.isFree(each));
    if (!box) continue;
    space.take(box);
    signs.push(moveTo(middleOf(box), badge));
  }
  return signs;
}
