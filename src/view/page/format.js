// Spells values for people.

const RATE_UNITS = [
  ['T', 1e12],
  ['G', 1e9],
  ['M', 1e6],
  ['k', 1e3],
];

/** The lowest load of each class of links but the first. */
const LOAD_STEPS = [0.25, 0.5, 0.75, 0.9];

/** Routers advertise bandwidth to seven digits, so 92% may arrive as a little less. */
const LOAD_SLACK = 1e-6;

function loadClass(load) {
  return LOAD_STEPS.filter((step) => load + LOAD_SLACK >= step).length;
}

/** Rounds down, so that only a full link reads 100%. */
function formatLoad(load, decimals = 1) {
  const scale = 10 ** decimals;
  return `${Math.floor((load + LOAD_SLACK) * 100 * scale) / scale}%`;
}

function formatRate(bitsPerSecond) {
  const [unit, scale] = RATE_UNITS.find(([, least]) => bitsPerSecond >= least) ?? ['', 1];
  return `${Number((bitsPerSecond / scale).toFixed(3))}${unit}`;
}

function formatDelay(microseconds) {
  return microseconds == null ? null : `${microseconds / 1000} ms`;
}

const COUNT_FORMAT = new Intl.NumberFormat('en-US');

function formatCount(count) {
  return COUNT_FORMAT.format(count);
}

function counted(count, noun) {
  return `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** The time of day in an RFC 3339 time, to the millisecond. */
function formatClock(time) {
  return time.slice(11, 23);
}

function formatArea(area) {
  if (area.startsWith('level-')) return area.replace('level-', 'level ');
  return area.startsWith('ospfv3:') ? `OSPFv3 area ${area.slice(7)}` : `area ${area}`;
}

function formatLabelBlock({ start, size }) {
  return `${start}–${start + size - 1}`;
}

/** Any JSON value on one line, for the fields that have no spelling of their own. */
function formatValue(value) {
  if (Array.isArray(value)) return value.map(formatValue).join(', ');
  if (value === null || typeof value !== 'object') return String(value ?? '');

  const members = Object.entries(value).map(([key, member]) => [key, formatValue(member)]);
  const known = members.filter(([, text]) => text !== '');
  return `(${known.map(([key, text]) => `${key.replaceAll('_', ' ')} ${text}`).join('; ')})`;
}

function shorten(text, length) {
  const characters = [...text];
  return characters.length > length ? `${characters.slice(0, length - 1).join('')}…` : text;
}

function clamp(value, least, most) {
  return Math.min(Math.max(value, least), most);
}
