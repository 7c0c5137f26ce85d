// The panel and the rows of the failure view.

function harmTag(failure) {
  const onlyOwn = failure.lostCount > 0 && !failure.othersMbps;
  const style = classes(`tag harm harm-${failure.harm}`, onlyOwn && "only-own");
  return html("span", { class: style }, harmText(failure));
}

const partOf = (title) => html("span", { class: "part-of" }, title);
const signed = (amount) => `${amount < 0 ? "−" : "+"}${number(Math.abs(amount))}`;

/** What stands beside the part's name, and what stands under it. */
function failureRowParts(failure) {
  const { kind, part, groups, rerouted, extraCost, timedOut } = failure;
  const what = kind === "link" ? linkEnds(part) : kind;
  const effects = groups.length
    ? groups.map(({ cause, mbps }) => (groups.length > 1 ? `${cause} ${rate(mbps)}` : cause))
    : [rerouted.count > 0 && `cost ${signed(extraCost)}`];
  const phrases = [...effects, timedOut && "out of time"]
    .filter(Boolean)
    .map((text, at) => [at ? ", " : ": ", html("span", {}, text)]);
  return [harmTag(failure), html("span", { class: "effects" }, what, phrases)];
}

function failureOverview() {
  const { repairFlags } = content.origin;
  const amount = (test) => number(failures.filter(test).length);
  const timedOut = failures.filter((failure) => failure.timedOut).length;
  const harmful = (kind) => failingParts(kind).filter(({ failure }) => failure.harm);
  const transit = ranked(
    failingParts("node").filter(({ failure }) => failure.othersMbps),
    ({ failure }) => failure.othersMbps,
  );
  return [
    html("h2", {}, "If one part fails"),
    hint(
      `${count(failures.length, "failure")}, each alone, and repaired as the daemon would`,
      repairFlags && [" with ", html("code", {}, repairFlags)],
      ". Pick one to see who would suffer.",
    ),
    facts(
      ["Lose traffic", html("b", {}, number(losing.length))],
      ...LOSS_GROUPS.map(
        ({ cause, title }) =>
          failures.some(({ lost }) => lost[cause]) && [
            partOf(title),
            amount(({ lost }) => lost[cause]),
          ],
      ),
      ["Only reroute", number(rerouting.length)],
      ["No effect", amount(({ harm }) => !harm)],
    ),
    losing.some(({ groups }) => groups.length > 1) && hint("One failure may have several causes."),
    timedOut > 0 && caution(`${count(timedOut, "repair")} ran out of time; more might lose less.`),
    section("Worst links", harmful("link"), null, 3),
    section("Worst risks", harmful("risk"), null, 3),
    section("Worst nodes for transit", transit, null, 3),
    section("Down already", [...downNodes, ...downLinks]),
    waiting.length > 0 && hint("What waits already is not counted as lost."),
  ];
}

function sufferers(title, { count: amount, mbps, listed }, noteOf) {
  const total = `${count(amount, "commodity", "commodities")}, ${rate(mbps)}`;
  const unlisted = amount - listed.length;
  return (
    amount > 0 &&
    html(
      "section",
      { class: "sufferers" },
      html("h3", {}, title),
      html("p", { class: "total" }, total),
      html("ul", { class: "rows" }, rows(listed, 3, noteOf)),
      unlisted > 0 &&
        hint(
          `To stay small, this page leaves out ${number(unlisted)} more. `,
          html("code", {}, "chainplace failures --json"),
          " lists them all.",
        ),
    )
  );
}

function failureDetails(part) {
  const { failure } = part;
  if (!failure) return hint("It is down already, so its failure was not analysed.");
  const { groups, rerouted, lostCount, lostMbps, extraCost } = failure;
  return [
    html(
      "p",
      { class: `verdict harm-${failure.harm}` },
      "If it fails: ",
      html("strong", {}, lostCount ? `${rate(lostMbps)} lost` : "nothing is lost"),
    ),
    failure.timedOut && caution("The repair ran out of time; more might lose less."),
    facts(
      ["Rank", `${number(failure.rank)} of ${number(failures.length)}`],
      ["Commodities lost", number(lostCount)],
      ...groups.map((group) => [partOf(group.title), number(group.count)]),
      ["Rerouted", number(rerouted.count)],
      ["Change in cost", signed(extraCost)],
    ),
    lostCount > 0 && extraCost < 0 && hint("It falls because less is carried."),
    groups.map((group) =>
      sufferers(`Lost: ${group.title.toLowerCase()}`, group, (lost) =>
        group.cause === ENDS_THERE ? null : rejectionText(group.why.get(lost)),
      ),
    ),
    sufferers("Rerouted", rerouted),
    part.kind === "risk" && section("Links that fail together", part.links),
    part.kind === "link" &&
      section(
        "Its risks",
        risks.filter((risk) => risk.links.includes(part)),
      ),
  ];
}

/** The failures that a commodity would not survive. */
function fatalFailures(commodity) {
  const whyIn = ({ groups }) => groups.map(({ why }) => why.get(commodity)).find(Boolean);
  const isCut = losing.some(({ groups }) => groups.some((g) => g.listed.length < g.count));
  return section(
    isCut ? "Lost if one of these fails, at least" : "Lost if one of these fails",
    losing.filter(whyIn).map(({ part }) => part),
    ({ failure }) => rejectionText(whyIn(failure)),
  );
}
