// The lists beside the map: the ranking of PCEs, the most loaded links, the paths and the events.

const EVENT_SIGNS = { added: ['+', 'good'], changed: ['~', 'warn'], removed: ['−', 'bad'] };
const LSP_TONES = { up: 'good', down: 'bad' };

function renderPanels() {
  renderRanking();
  renderBusiest();
  renderPaths();
  renderEvents();
  renderNotes();
  renderDetails();
}

function renderRanking() {
  const { directory, graph, scope, parts } = state;
  byId('pce-section').hidden = !directory;
  if (!directory) return;

  fillOptions(
    byId('scope'),
    directory.rankings.map((ranking) => [ranking.scope, ranking.scope]),
    scope,
  );

  let verdict = null;
  if (graph.pces.length === 0) verdict = element('p', 'muted', 'No PCE is announced.');
  else if (!graph.pces[0].rank)
    verdict = element('p', 'bad', `No PCE can be selected for ${scope}.`);
  fill(byId('ranking'), verdict, firstRows('ranking', graph.pces, 8, pceRow));

  const selections = parts.selections ?? [];
  const uses = selections.map((selection) => [selection.name, describeSelection(selection)]);
  fill(byId('selections'), uses.length > 0 && [element('h3', '', 'Named selections'), facts(uses)]);
}

function describeSelection({ address, pending, pending_in }) {
  const next = pending ? `; ${pending} in ${pending_in} s` : '';
  return `${address ?? 'no PCE'}${next}`;
}

/** Leaves the options alone if they are the same, so that an open menu stays open. */
function fillOptions(select, options, chosen) {
  const shown = [...select.options].map((option) => option.value);
  if (String(shown) !== String(options.map(([value]) => value))) {
    fill(
      select,
      options.map(([value, text]) => new Option(text, value)),
    );
  }
  select.value = chosen;
}

function pceRow(pce) {
  const costs = pce.sources.map((source) => source.cost).filter((cost) => cost != null);
  const name = element(
    'span',
    '',
    element('b', '', pce.label),
    pce.name && [' ', element('small', '', pce.key)],
  );

  let why = pce.rank === 1 ? `selected: ${pce.explanation}` : pce.explanation;
  if (pce.rank && pce.status !== 'usable') why += `; ${pce.status}`;

  return row(() => goTo(pce), {
    className: pce.rank === 1 ? 'selected' : '',
    isCurrent: pce === state.chosen,
    lead: element(
      'span',
      pce.isSelectable ? 'rank' : 'rank bad',
      pce.rank ?? (pce.isSelectable ? '–' : '×'),
    ),
    main: [name, element('small', pce.isSelectable ? 'wraps' : 'wraps bad', why)],
    side: [
      pce.preference != null && element('span', '', `pref ${pce.preference}`),
      costs.length > 0 && element('small', '', `cost ${Math.min(...costs)}`),
    ],
  });
}

function renderBusiest() {
  const links = state.graph.loadedLinks.filter(
    (link) => link.load > 0 && (!state.area || link.area === state.area),
  );
  byId('busiest-section').hidden = links.length === 0;
  fill(byId('busiest'), firstRows('busiest', links, 5, linkRow));
}

function linkRow(link) {
  return row(() => goTo(link.edge), {
    isCurrent: link.edge === state.chosen,
    main: element('span', '', nameOfLink(link)),
    side: link.load != null && loadBar(link.load),
  });
}

function renderPaths() {
  const { paths, pathCount, headline } = state.graph;
  byId('path-section').hidden = pathCount === 0;
  fill(
    byId('path-title'),
    headline ? 'Requests ' : 'LSPs ',
    element('small', '', formatCount(pathCount)),
  );

  const words = searchWords(byId('path-filter').value);
  const matching = words.length ? paths.filter((path) => hasWords(searchText(path), words)) : paths;
  const unlisted = pathCount - paths.length;

  fill(
    byId('paths'),
    firstRows('paths', matching, 8, pathRow),
    matching.length === 0 && element('p', 'muted', 'None matches.'),
    unlisted > 0 &&
      element(
        'p',
        'muted',
        `${formatCount(unlisted)} smaller ones count in the loads, and are not listed.`,
      ),
  );
}

function pathRow(path) {
  const verdict = path.lsp && element('small', LSP_TONES[path.lsp.state] ?? 'warn', path.lsp.state);
  return row(() => goTo(path), {
    isCurrent: path === state.chosen,
    main: [element('span', '', path.name), element('small', '', path.ends)],
    side: [
      element('span', '', formatRate(path.bandwidth)),
      verdict || element('small', '', counted(path.links.length, 'hop')),
    ],
  });
}

/** An agent's newest event is at the top. A capture's events read from its start. */
function renderEvents() {
  const { events, timeline } = state.parts;
  byId('event-section').hidden = !events || (events.latest.length === 0 && !timeline);
  if (!events) return;

  const ordered = timeline ? events.latest : [...events.latest].reverse();
  fill(
    byId('events'),
    events.dropped > 0 &&
      element('p', 'muted', `${counted(events.dropped, 'earlier event')} left out.`),
    firstRows('events', ordered, timeline ? 50 : 6, eventRow),
    ordered.length === 0 && element('p', 'muted', 'No PCE came, changed or went.'),
  );
}

function eventRow({ time, event, reason, pce }) {
  const [sign, tone] = EVENT_SIGNS[event];
  const now = state.parts.timeline?.steps[state.step]?.time;
  const offers = Object.entries(pce.scopes).map(
    ([scope, { preference }]) => `${scope} ${preference}`,
  );

  const show = () => {
    if (state.parts.timeline) goToStep(stepAt(time));
    goTo(state.graph.find({ kind: 'pce', key: pceAddress(pce) }));
  };
  return row(show, {
    className: now && time > now ? 'future' : '',
    isCurrent: time === now,
    lead: element('span', `sign ${tone}`, sign),
    main: [
      element('span', '', `${pce.name ?? pceAddress(pce)} ${event}`),
      element('small', '', event === 'removed' ? reason : `${reason} · ${offers.join(', ')}`),
    ],
    side: element('small', '', formatClock(time)),
  });
}

function renderNotes() {
  const notes = state.parts.about?.notes ?? [];
  byId('note-section').hidden = notes.length === 0;
  fill(
    byId('notes'),
    notes.map((note) => element('p', 'muted', note)),
  );
}
