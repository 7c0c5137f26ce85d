// The header: where the state came from, and its figures.

function showOrigin() {
  const { kind, name, made } = content.origin;
  const revision = html("b", {}, `Revision ${content.revision}`);
  const source = {
    daemon: [revision, " of ", name ? isolated(name) : "a daemon"],
    demo: [revision, " of the demo's daemon"],
    file: ["Solved from ", html("b", {}, isolated(name)), ", not a daemon's state"],
  };
  replaceContent(byId("origin"), source[kind]);
  const time = `${made.slice(0, 10)} ${made.slice(11, 16)} UTC`;
  replaceContent(byId("made"), "Made ", html("time", { datetime: made }, time));
}

/** `trouble` names the icon and the colour of a figure that needs attention. */
function figure(name, value, note, trouble) {
  return html(
    "div",
    { class: classes(trouble && `trouble ${trouble}`) },
    html("dt", {}, trouble in ICONS && icon(trouble), name),
    html("dd", { class: "value" }, value),
    html("dd", { class: "note" }, note),
  );
}

function gapFigure(report) {
  if (!report) return figure("Proved gap", "none", "no solve made this revision");
  if (report.gap === null) return figure("Proved gap", "none", "the solve proved no bound");
  return figure(
    "Proved gap",
    gapPercent(report.gap),
    report.timedOut ? "at the time limit" : "by the last solve",
  );
}

function showFigures() {
  const served = commodities.filter((commodity) => commodity.route);
  const coresUp = sum(nodes, (node) => (node.down ? 0 : node.cores));
  const coresUsed = sum(nodes, (node) => node.coresUsed);
  const down = downNodes.length + downLinks.length;
  const outOf = (some, all, noun) => `${number(some.length)} of ${count(all.length, noun)}`;
  replaceContent(
    byId("figures"),
    figure(
      "Down",
      number(down),
      `${outOf(downNodes, nodes, "node")}, ${outOf(downLinks, links, "link")}`,
      down > 0 && "down",
    ),
    figure(
      "Waiting",
      number(waiting.length),
      rate(content.waitingMbps),
      waiting.length > 0 && "waiting",
    ),
    drainingParts.length > 0 &&
      figure(
        "Draining",
        number(drainingParts.length),
        drainingText({ remaining }),
        remaining.length > 0 && "draining",
      ),
    figure("Served", number(served.length), rate(totalMbps(served))),
    figure("Cost", number(content.cost.total), `${number(content.cost.routing)} for routing`),
    gapFigure(content.report),
    figure(
      "Instances",
      number(sum(nodes, (node) => node.instanceCount)),
      `${number(coresUsed)} of ${count(coresUp, "core")}`,
    ),
  );
}
