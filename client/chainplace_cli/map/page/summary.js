// The figures in the header, and the legend.

function figure(name, value, note, trouble = false) {
  return html(
    "div",
    { class: classes(trouble && "trouble") },
    html("dt", {}, name),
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
  byId("revision").textContent =
    `revision ${content.revision} · ${count(nodes.length, "node")} · ${count(links.length, "link")}`;
  replaceContent(
    byId("figures"),
    figure("Cost", number(content.cost.total), `${number(content.cost.routing)} for routing`),
    gapFigure(content.report),
    figure("Served", number(served.length), rate(totalMbps(served))),
    figure("Waiting", number(waiting.length), rate(content.waitingMbps), waiting.length > 0),
    figure(
      "Instances",
      number(sum(nodes, (node) => node.instanceCount)),
      `${number(coresUsed)} of ${count(coresUp, "core")}`,
    ),
    figure(
      "Down",
      number(down),
      `${count(downNodes.length, "node")}, ${count(downLinks.length, "link")}`,
      down > 0,
    ),
    drainingParts.length > 0 &&
      figure(
        "Draining",
        number(drainingParts.length),
        drainingText({ remaining }),
        remaining.length > 0,
      ),
  );
}

/** The legend uses the map's own symbols, so the two cannot differ. */
function showLegend() {
  const entry = (symbol, text) =>
    html("span", {}, svg("svg", { width: 22, height: 22, viewBox: "-11 -11 22 22" }, symbol), text);
  const linkEntry = (link, text) => {
    const symbol = linkSymbol({ use: 0, ...link });
    for (const line of symbol.querySelectorAll(".line, .halo, .shares-risk .reach")) line.setAttribute("d", "M-8 0H0 8");
    return entry(symbol, text);
  };
  const nodeEntry = (node, size, text) =>
    entry(
      fill(nodeSymbol({ use: 0, cores: 1, ...node }), { transform: `scale(${size})` }, []),
      text,
    );
  const useText = (limit, index) =>
    limit === Infinity
      ? `over ${percent(USE_LIMITS[index - 1])}`
      : limit
        ? `to ${percent(limit)}`
        : "idle";
  const hasExclusions = commodities.some((commodity) => commodity.avoids.length);
  const ring = hasResources ? "the fullest resource" : "cores in use";
  replaceContent(
    byId("legend"),
    html(
      "div",
      {},
      html("b", {}, "Use"),
      USE_LIMITS.map((limit, index) => linkEntry({ use: limit }, useText(limit, index))),
      linkEntry({ down: true }, "down"),
      links.some((link) => link.draining) && linkEntry({ draining: true }, "draining"),
      links.some((link) => link.oneWay) && linkEntry({ oneWay: true }, "one way"),
      linksByRisk.size > 0 && linkEntry({ sharesRisk: true }, "shares a risk with the picked link"),
    ),
    html(
      "div",
      {},
      html("b", {}, "Nodes"),
      nodeEntry({ instanceCount: 3, use: 0.4 }, 1, `instances, ringed by ${ring}`),
      nodeEntry({}, 0.6, "idle"),
      nodes.some((node) => !node.cores) && nodeEntry({ cores: 0 }, 0.5, "no cores"),
      nodeEntry({ down: true }, 0.75, "down"),
      nodes.some((node) => node.draining) && nodeEntry({ draining: true }, 0.65, "draining"),
      nodes.some((node) => node.estimated) && nodeEntry({ estimated: true }, 0.6, "no coordinates"),
    ),
    remaining.length + lockedLinks.length + groups.size + hasExclusions > 0 &&
      html(
        "div",
        {},
        html("b", {}, "Commodities"),
        remaining.length > 0 && entry(remainingBadge(2), "remaining on a draining part"),
        lockedLinks.length > 0 && entry(padlock(), "a locked one takes this link"),
        groups.size > 0 && entry(matePass("M-9 0H9"), "in the picked one's diverse group"),
        hasExclusions && entry(noEntry(), "avoided by the picked one"),
      ),
  );
}
