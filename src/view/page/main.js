// The state of the page: it takes in pced's parts and the user's choices, and has both shown.

const NO_NETWORK = { nodes: [], links: [] };
/** A live map shows a lost link for this long, and beyond that while one of its ends is unreachable. */
const LOST_LINK_MS = 10 * 60 * 1000;
const RETRY_MS = 2000;

const state = {
  /** The latest of each part, by its name. */
  parts: {},
  isCutOff: false,

  /** What is shown, and the parts that it was made from. */
  graph: new Graph(NO_NETWORK),
  network: null,
  paths: null,
  directory: null,
  layout: new Layout(true),
  /** The outline of each edge that has been seen, by its key. */
  sightings: new Map(),

  /** What the user has chosen. `wanted` outlasts a picture that lacks the chosen thing. */
  step: 0,
  scope: null,
  area: '',
  wanted: null,
  chosen: null,
  palette: null,
};

const map = new MapCanvas(byId('map'));

function receive(changes) {
  Object.assign(state.parts, changes);
  state.scope ??= state.parts.about.scope;
  if (changes.timeline) surveyCapture();
  render();

  // Whoever asked for one path wants to see it.
  if (changes.paths?.headline && state.graph.paths.length === 1) choose(state.graph.paths[0]);
}

function render() {
  const { timeline, network, paths, directory } = state.parts;
  const step = timeline?.steps[state.step];
  if (step) showNetwork(timeline.networks[step.network], null);
  else showNetwork(network ?? NO_NETWORK, paths);

  state.directory = step?.directory ?? directory;
  state.graph.rankPces(state.directory, state.scope);
  state.graph.markOwn(state.parts.own_router);
  state.chosen = state.wanted && state.graph.find(state.wanted);
  if (!state.graph.areas.includes(state.area)) state.area = '';

  renderHeader();
  renderMessages();
  renderLegend();
  renderTimeline();
  renderPanels();
  map.redraw();
}

function showNetwork(network, paths) {
  if (network === state.network && paths === state.paths) return;

  const graph = new Graph(network, paths);
  const { timeline } = state.parts;
  if (timeline) {
    const place = network === state.parts.network ? Infinity : timeline.networks.indexOf(network);
    for (const sighting of state.sightings.values()) {
      if (sighting.firstNetwork < place) graph.addLostEdge(sighting);
    }
  } else {
    rememberEdges(graph);
    state.layout.update(network.nodes, [...graph.edges].map(outlineOf));
  }

  state.layout.apply(graph);
  Object.assign(state, { graph, network, paths });
}

/** Adds to a live graph the edges that it has lately lost. */
function rememberEdges(graph) {
  const now = Date.now();
  const sightings = new Map([...graph.edges].map((edge) => [edge.key, outlineOf(edge)]));

  for (const sighting of state.sightings.values()) {
    if (sightings.has(sighting.key)) continue;
    sighting.lostAt ??= now;

    const isExplained = sighting.ends.some((id) => graph.nodeById.get(id)?.isUnreachable);
    if (isExplained || now - sighting.lostAt < LOST_LINK_MS) {
      sightings.set(sighting.key, sighting);
      graph.addLostEdge(sighting);
    }
  }
  state.sightings = sightings;
}

/** Lays out all that a capture ever shows at once, so that nothing moves from step to step. */
function surveyCapture() {
  const { timeline, network } = state.parts;
  const nodes = new Map();
  state.sightings = new Map();

  [...timeline.networks, network].forEach((each, firstNetwork) => {
    for (const node of each.nodes) nodes.set(node.id, node);
    for (const edge of new Graph(each).edges) {
      if (!state.sightings.has(edge.key))
        state.sightings.set(edge.key, { ...outlineOf(edge), firstNetwork });
    }
  });

  state.layout.update([...nodes.values()], [...state.sightings.values()]);
  state.step = timeline.steps.length;
  markEvents();
}

/** Shows the details of a thing, or of nothing. */
function choose(thing) {
  state.wanted = thing && { kind: thing.kind, key: thing.key };
  state.chosen = thing;

  for (const name of listLengths.keys()) {
    if (name.startsWith('details')) listLengths.delete(name);
  }
  renderPanels();
  byId('details').scrollTop = 0;
  map.redraw();
}

/** Chooses a thing, and brings it into sight. */
function goTo(thing) {
  if (thing) map.camera.reveal(nodesOf(thing));
  choose(thing);
}

function goToStep(step) {
  state.step = clamp(step, 0, state.parts.timeline?.steps.length ?? 0);
  render();
}

function goToNextNode(direction) {
  const { nodes } = state.graph;
  const current = state.chosen ? nodes.indexOf(nodesOf(state.chosen)[0]) : -1;
  goTo(nodes.at((current + direction) % nodes.length));
}

function goToArea(area) {
  state.area = area;
  if (area) {
    map.camera.fit(state.graph.links.filter((link) => link.area === area).map((link) => link.from));
  }
  map.camera.showsAll = !area;
  choose(null);
}

function arrange(usesCoordinates) {
  state.layout = new Layout(usesCoordinates);
  map.camera.showsAll = true;
  rebuild();
}

/** Makes the graph anew from the same parts. */
function rebuild() {
  state.network = null;
  render();
}

const SHORTCUTS = {
  '/': () => byId('search').focus(),
  '+': () => map.zoom(ZOOM_STEP),
  '=': () => map.zoom(ZOOM_STEP),
  '-': () => map.zoom(1 / ZOOM_STEP),
  0: () => map.showAll(),
  n: () => goToNextNode(1),
  N: () => goToNextNode(-1),
  '[': () => goToStep(state.step - 1),
  ']': () => goToStep(state.step + 1),
  Escape: () => choose(null),
};

function pressKey(event) {
  const isTyping = event.target.matches('input[type="search"], select');
  const hasModifier = (event.ctrlKey || event.metaKey) && !event.getModifierState('AltGraph');
  if (isTyping || hasModifier || !Object.hasOwn(SHORTCUTS, event.key)) return;

  event.preventDefault();
  SHORTCUTS[event.key]();
}

function connectControls() {
  new SearchBox(byId('search'), byId('matches'));
  document.addEventListener('keydown', pressKey);

  const buttons = { 'zoom-in': '+', 'zoom-out': '-', fit: '0', earlier: '[', later: ']' };
  for (const [id, key] of Object.entries(buttons))
    byId(id).addEventListener('click', SHORTCUTS[key]);

  byId('step').addEventListener('input', (event) => goToStep(Number(event.target.value)));
  byId('area').addEventListener('change', (event) => goToArea(event.target.value));
  byId('arrangement').addEventListener('change', (event) =>
    arrange(event.target.value === 'coordinates'),
  );
  byId('path-filter').addEventListener('input', renderPaths);
  byId('scope').addEventListener('change', (event) => {
    state.scope = event.target.value;
    render();
  });

  const prefersDark = matchMedia('(prefers-color-scheme: dark)');
  prefersDark.addEventListener('change', () => setTheme(prefersDark.matches));
  byId('theme').addEventListener('click', () =>
    setTheme(document.documentElement.dataset.theme !== 'dark'),
  );
  setTheme(prefersDark.matches);
}

/** The server answers when it has something newer than `since`. Null if it cannot be reached. */
async function fetchChanges(since) {
  try {
    const response = await fetch(`changes?since=${since}`);
    return await response.json();
  } catch {
    return null;
  }
}

/** Asks for changes for as long as the page is open. */
async function follow() {
  for (;;) {
    // After a break the server may be another run of pced, with other parts.
    const changes = await fetchChanges(state.isCutOff ? 0 : (state.parts.version ?? 0));
    const wasCutOff = state.isCutOff;
    state.isCutOff = !changes;

    if (!changes) {
      if (!wasCutOff) render();
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    } else if (changes.about || changes.version !== state.parts.version) {
      if (changes.about) state.parts = {};
      receive(changes);
    }
  }
}

function start() {
  connectControls();

  const saved = JSON.parse(byId('parts').textContent);
  if (saved) {
    receive(saved);
  } else {
    render();
    follow();

    // Lost links expire even if nothing else changes.
    setInterval(() => [...state.graph.edges].some(isLost) && rebuild(), LOST_LINK_MS / 10);
  }
}

start();
