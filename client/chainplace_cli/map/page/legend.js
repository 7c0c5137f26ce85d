// The legend. It uses the map's own symbols, so the two cannot differ.

function legendEntry(symbol, text, width = 22) {
  const frame = { width, height: 22, viewBox: `${-width / 2} -11 ${width} 22`, "aria-hidden": true };
  return html("span", {}, svg("svg", frame, symbol), text);
}

function linkEntry(link, text) {
  const symbol = linkSymbol({ use: 0, ...link });
  for (const line of symbol.querySelectorAll(".line, .halo, .reach"))
    line.setAttribute("d", "M-8 0H0 8");
  return legendEntry(symbol, text);
}

function nodeEntry(node, size, text) {
  const symbol = nodeSymbol({ use: 0, cores: 1, ...node });
  return legendEntry(fill(symbol, { transform: `scale(${size})` }, []), text);
}

const legendGroup = (title, ...entries) =>
  entries.flat().some(Boolean) && html("div", {}, html("b", {}, title), entries);

function loadLegend() {
  const useText = (limit, index) =>
    limit === Infinity
      ? `over ${percent(USE_LIMITS[index - 1])}`
      : limit
        ? `to ${percent(limit)}`
        : "idle";
  const hasExclusions = commodities.some((commodity) => commodity.avoids.length);
  const ring = hasResources ? "the fullest resource" : "cores in use";
  return [
    legendGroup(
      "Trouble",
      nodeEntry({ down: true }, 0.7, "down"),
      waiting.length > 0 && legendEntry(waitingBadge(2), "waiting, from or to here", 28),
      waitingAt.size > 5 && legendEntry(endMark("waits"), "the same, in a crowd", 12),
    ),
    legendGroup(
      "Use",
      USE_LIMITS.map((limit, index) => linkEntry({ use: limit }, useText(limit, index))),
      links.some((link) => link.draining) && linkEntry({ draining: true }, "draining"),
      links.some((link) => link.oneWay) && linkEntry({ oneWay: true }, "one way"),
      risks.length > 0 && linkEntry({ sharesRisk: true }, "shares a risk with the picked link"),
    ),
    legendGroup(
      "Nodes",
      nodeEntry({ instanceCount: 3, use: 0.4 }, 1, `instances, ringed by ${ring}`),
      nodeEntry({}, 0.6, "idle"),
      nodes.some((node) => !node.cores) && nodeEntry({ cores: 0 }, 0.5, "no cores"),
      nodes.some((node) => node.draining) && nodeEntry({ draining: true }, 0.65, "draining"),
      nodes.some((node) => node.estimated) && nodeEntry({ estimated: true }, 0.6, "no coordinates"),
    ),
    legendGroup(
      "Commodities",
      remaining.length > 0 && legendEntry(remainingBadge(2), "remaining on a draining part"),
      lockedLinks.length > 0 && legendEntry(padlock(), "a locked one takes this link"),
      groups.size > 0 && legendEntry(matePass("M-9 0H9"), "in the picked one's diverse group"),
      hasExclusions && legendEntry(noEntry(), "avoided by the picked one"),
    ),
  ];
}

function failureLegend() {
  const level = (harm, text) => linkEntry({ failure: { harm } }, text);
  const detour = detoursCost ? `${number(detourLimit)} more cost` : count(detourLimit, "reroute");
  const [low, high] = lossLimits.map(rate);
  return [
    losing.length > 0 &&
      legendGroup(
        "Its failure loses",
        level(5, `over ${high}`),
        level(4, `to ${high}`),
        level(3, `to ${low}`),
      ),
    legendGroup(
      "Loses nothing",
      rerouting.length > 0 && [level(2, `over ${detour}`), level(1, `to ${detour}`)],
      level(0, "no effect"),
    ),
    legendGroup(
      "Signs",
      nodeEntry({ failure: { harm: 5, othersHarm: 3 } }, 0.9, "ring: all lost; core: in transit"),
      nodeEntry({ failure: { harm: 5 } }, 0.6, "only what ends there"),
      links.some((link) => link.riskHarm) &&
        linkEntry({ failure: { harm: 0 }, riskHarm: 4 }, "a risk loses more"),
      losing.length > 0 && legendEntry(lostBadge(2), "lost here", 28),
      downNodes.length + downLinks.length > 0 && nodeEntry({ down: true }, 0.7, "down"),
    ),
  ];
}

function showLegend() {
  replaceContent(byId("legend"), view.showsFailures ? failureLegend() : loadLegend());
}
