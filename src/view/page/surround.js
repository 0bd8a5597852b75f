// What surrounds the map: the header, the messages, the legend and the timeline.

const OTHER_SOURCES = [
  '`pced view --capture FILE` steps through a capture of OSPF or IS-IS.',
  '`pced view --topology FILE` shows a topology file.',
  '`pced demo --view` shows a failover in a private lab.',
];

const NO_ADJACENCY = '`pced show neighbors` says why an adjacency does not form.';

/** Why each source may have no router, and what to do about it. */
const WITHOUT_ROUTERS = {
  agent: ['The agent knows no router yet', NO_ADJACENCY],
  capture: [
    'The capture shows no router at this point',
    'Routers send their whole database when an adjacency forms. Step on, or record such a moment.',
  ],
  file: ['The file has no router', '`pced show topology --topology FILE` prints what was read.'],
};

function renderHeader() {
  const { graph, parts } = state;
  const title = parts.about?.title ?? '';
  byId('title').textContent = title;
  document.title = `${title} · pced`;

  const [status, tone] = connectionStatus();
  Object.assign(byId('status'), { textContent: status, className: tone });

  const routers = graph.nodes.filter((node) => !node.isLan).length;
  const links = [...graph.edges].filter((edge) => !isLost(edge)).length;
  const counts = [counted(routers, 'router'), counted(links, 'link')];
  if (graph.areas.length === 1 && parts.about.source !== 'file')
    counts.push(formatArea(graph.areas[0]));
  byId('counts').textContent = routers > 0 ? counts.join(' · ') : '';

  const areas = graph.areas.map((area) => [area, formatArea(area)]);
  fillOptions(byId('area'), [['', 'all areas'], ...areas], state.area);
  byId('area').hidden = areas.length < 2;
  byId('arrangement').hidden = !hasCoordinates(state.network.nodes);
}

function connectionStatus() {
  const { about, agent_problem, saved_at } = state.parts;
  if (!about) return ['loading', 'muted'];
  if (about.source !== 'agent') return [about.source, 'muted'];
  if (saved_at) return [`saved ${saved_at.slice(0, 19).replace('T', ' ')} UTC`, 'muted'];
  if (state.isCutOff || agent_problem) return ['○ not live', 'bad'];
  return ['● live', 'good'];
}

function renderMessages() {
  const { about, network, caption, agent_problem, topology_problem } = state.parts;
  const isEmpty = state.graph.nodes.length === 0;
  const problem = agent_problem ?? topology_problem;

  const lines = [];
  if (state.isCutOff && about?.source === 'agent') {
    lines.push(prose('`pced view` has stopped, so this is the last that was known.', 'bad'));
  } else if (problem && !isEmpty) {
    lines.push(prose(`This is the last that was known: ${problem}`, 'bad'));
  } else if (about?.source === 'agent' && !isEmpty && state.graph.links.length === 0) {
    lines.push(prose(`The agent knows no link. ${NO_ADJACENCY}`));
  }
  if (caption) lines.push(element('p', '', caption));
  if (state.graph.headline) lines.push(element('p', '', element('b', '', state.graph.headline)));

  fill(byId('banner'), lines);
  byId('banner').hidden = lines.length === 0;

  let advice = ['Loading…'];
  if (agent_problem) advice = ['Waiting for the agent', agent_problem, ...OTHER_SOURCES];
  else if (topology_problem) advice = ['Waiting for the topology', topology_problem];
  else if (network) advice = WITHOUT_ROUTERS[about.source];

  const [title, ...sentences] = advice;
  fill(
    byId('empty'),
    element('h2', '', title),
    sentences.map((sentence) => prose(sentence)),
  );
  byId('empty').hidden = !isEmpty;
  byId('zoom').hidden = isEmpty;
}

const SYMBOL_NAMES = {
  router: 'router',
  own: "the agent's host",
  lan: 'LAN',
  unreachable: 'unreachable',
  selected: 'selected PCE',
  pce: 'PCE',
  unusable: 'unusable PCE',
};

/** It explains only what the map has. */
function renderLegend() {
  const { graph, palette } = state;
  const entries = [];

  const symbols = new Set(graph.nodes.map(symbolOf));
  for (const [symbol, name] of Object.entries(SYMBOL_NAMES)) {
    if (!symbols.has(symbol)) continue;
    const radius = symbol === 'pce' || symbol === 'unusable' ? 8 : 5.5;
    entries.push(
      legendEntry(name, (context) =>
        paintSymbol(context, palette, symbol, { x: 12, y: 12 }, radius),
      ),
    );
  }

  const [lost, unknown, ...loads] = edgeStyles(palette, 1);
  const lines = [];
  if ([...graph.edges].some(isLost)) lines.push(['lost link', lost]);
  if (graph.loadedLinks.length < graph.links.length) lines.push(['link, load not known', unknown]);
  if (graph.loadedLinks.length > 0) {
    const names = ['load under 25%', ...LOAD_STEPS.map((step) => `from ${formatLoad(step)}`)];
    lines.push(...names.map((name, at) => [name, loads[at]]));
  }

  const ends = [
    { x: 1, y: 12 },
    { x: 23, y: 12 },
  ];
  for (const [name, style] of lines) {
    entries.push(legendEntry(name, (context) => strokeSegments(context, ends, style)));
  }
  if (graph.loadedLinks.length > 0)
    entries.push(element('span', '', 'each half: what leaves that end'));
  fill(byId('legend'), entries);
}

function legendEntry(name, paint) {
  const canvas = element('canvas');
  paint(clearCanvas(canvas, 24, 24));
  return element('span', '', canvas, name);
}

/** The last step is the end of the capture. */
function renderTimeline() {
  const steps = state.parts.timeline?.steps ?? [];
  byId('timeline').hidden = steps.length === 0;
  if (steps.length === 0) return;

  const time = steps[state.step]?.time;
  const moment = time ? `${time.slice(0, 10)} ${formatClock(time)}` : 'end of the capture';
  const text = `${moment} · ${state.step + 1} of ${steps.length + 1}`;
  byId('moment').textContent = text;
  Object.assign(byId('step'), { max: steps.length, value: state.step, ariaValueText: text });
}

/** A diamond marks each step at which a PCE changed. */
function markEvents() {
  const { events, timeline } = state.parts;
  const eventful = new Set(events.latest.map((event) => stepAt(event.time)));

  fill(
    byId('ticks'),
    [...eventful].map((step) => {
      const tick = element('span', '', '◆');
      tick.style.left = `${(100 * step) / timeline.steps.length}%`;
      return tick;
    }),
  );
}

/** The first step that shows what happened at `time`. */
function stepAt(time) {
  const { steps } = state.parts.timeline;
  const step = steps.findIndex((candidate) => candidate.time >= time);
  return step < 0 ? steps.length : step;
}

function setTheme(isDark) {
  document.documentElement.dataset.theme = isDark ? 'dark' : 'light';
  byId('theme').textContent = isDark ? 'Light' : 'Dark';

  state.palette = readPalette();
  renderLegend();
  map.redraw();
}
