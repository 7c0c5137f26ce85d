// Numbers and short phrases.

const upToTwoDecimals = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });
const threeDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const noDecimals = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

function number(value) {
  return (value < 1 ? threeDigits : value < 1e4 ? upToTwoDecimals : noDecimals).format(value);
}

function rate(mbps) {
  if (mbps >= 1e6) return `${number(mbps / 1e6)} Tbit/s`;
  return mbps >= 1e3 ? `${number(mbps / 1e3)} Gbit/s` : `${number(mbps)} Mbit/s`;
}

/** Says 0% only of what is idle, and 100% only of what is full. */
function percent(share) {
  if (share > 0 && share < 0.01) return "<1%";
  return `${Math.min(Math.round(100 * share), share < 1 ? 99 : Infinity)}%`;
}

/** Rounded up, so that it claims no more than was proved. */
const gapPercent = (gap) => `${number(Math.max(0, Math.ceil(gap * 1e5 - 1e-7)) / 1e3)}%`;

const count = (amount, one, many = `${one}s`) => `${number(amount)} ${amount === 1 ? one : many}`;

const resourceText = ({ name, used, has }) => `${number(used)} of ${number(has)} ${name}`;
const labelTexts = ({ labels = [] }) => labels.map(([key, value]) => `${key}=${value}`);

function shorten(text, most = 26) {
  const characters = [...text];
  return characters.length > most ? `${characters.slice(0, most - 1).join("")}…` : text;
}
