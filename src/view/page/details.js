// All that is known of the chosen router, LAN, link, PCE or path.

function renderDetails() {
  const panel = byId('details');
  const { chosen } = state;
  panel.classList.toggle('open', Boolean(chosen));

  if (!chosen) {
    const hint =
      'Click a router, link or PCE for all that is known of it. Keys: `/` find, `n` next router, ' +
      '`+` `-` `0` zoom, `Esc` close.';
    return fill(panel, prose(hint, 'muted'));
  }

  const describe = { node: describeNode, edge: describeEdge, pce: describePce, path: describePath };
  fill(panel, describe[chosen.kind](chosen));
}

function heading(kind, name) {
  const close = button('', () => choose(null), '×');
  close.setAttribute('aria-label', 'Close the details');
  return element('h2', '', element('span', '', element('small', '', kind), name), close);
}

/** A titled list. An empty one is left out. */
function titledRows(title, items, makeRow) {
  if (items.length === 0) return null;

  const rows = firstRows(`details ${title}`, items, 12, makeRow);
  return [element('h3', '', `${title} `, element('small', '', formatCount(items.length))), rows];
}

function describeNode(node) {
  return [
    heading(node.isLan ? 'LAN' : 'Router', node.label),
    node.pces.map(pceRow),
    nodeFacts(node),
  ];
}

function nodeFacts(node) {
  const { addresses, forwarding, node_sid, srgb, position } = node.stated;
  const areas = new Set(
    node.edges.flatMap((edge) => edge.links.map((link) => formatArea(link.area))),
  );
  const paths = state.graph.paths.filter((path) => path.from === node || path.to === node);

  return [
    facts([
      ['router ID', node.isLan ? null : (node.stated.router_id ?? node.id)],
      ['in', [...areas]],
      ['addresses', addresses],
      [
        'transit',
        forwarding && { stub: 'avoided: a stub router', host: 'none: a host' }[forwarding],
      ],
      ['node SID', node_sid],
      ['SRGB', node.entries.length ? null : srgb?.map(formatLabelBlock)],
      ['position', position],
    ]),
    node.entries.map(describeEntry),
    titledRows('Links', node.edges, (edge) => edgeRow(edge, node)),
    titledRows('Paths that start or end here', paths, pathRow),
  ];
}

/** What a router says of itself in one protocol. */
function describeEntry({ protocol, router, reachable, cost, name, srgb, srlb, ...others }) {
  const reach =
    reachable === null ? 'not shown by the capture' : reachable ? `yes, at cost ${cost}` : 'no';
  const rest = Object.entries(others).map(([key, value]) => [
    key.replaceAll('_', ' '),
    formatValue(value),
  ]);

  return [
    element('h3', '', `In ${protocol}, as ${router}`),
    facts([
      ['host name', name],
      ['reachable', reach],
      ['SRGB', srgb?.map(formatLabelBlock)],
      ['SRLB', srlb?.map(formatLabelBlock)],
      ...rest,
    ]),
  ];
}

/** An edge as it is seen from one of its ends. */
function edgeRow(edge, node) {
  const link = linkFrom(edge, node) ?? edge.links[0];
  const side =
    link?.load != null
      ? loadBar(link.load)
      : element('small', '', link ? `metric ${link.stated.igp}` : 'lost');
  return row(() => goTo(edge), {
    main: element('span', '', `→ ${farEnd(edge, node).label}`),
    side,
  });
}

function nodeRow(node) {
  const side = node.label !== node.id && element('small', '', node.id);
  return row(() => goTo(node), { main: element('span', '', node.label), side });
}

function nameOfEdge({ a, b }) {
  return `${a.label} – ${b.label}`;
}

function nameOfLink({ from, to }) {
  return `${from.label} → ${to.label}`;
}

/** The fuller direction comes first. */
function describeEdge(edge) {
  const links = [...edge.links].sort((a, b) => b.load - a.load);
  return [
    heading('Link', nameOfEdge(edge)),
    isLost(edge) &&
      element('p', 'bad', 'It was there earlier, and is no longer advertised by both ends.'),
    links.map(describeLink),
    titledRows('Ends', [edge.a, edge.b], nodeRow),
  ];
}

function describeLink(link) {
  const { igp, te, delay, capacity, reserved, added, unreserved, groups, srlgs, addresses } =
    link.stated;
  const sids = link.stated.adjacency_sids?.map(([neighbor, label]) => `${label} to ${neighbor}`);

  const bandwidth =
    link.load == null
      ? [['bandwidth', 'not known']]
      : [
          ['load', loadBar(link.load)],
          [
            'bandwidth',
            `${formatRate(Math.max(capacity - reserved - added, 0))} free of ${formatRate(capacity)}`,
          ],
          ['reserved', reserved ? formatRate(reserved) : null],
          ['added by paths', added ? formatRate(added) : null],
          ['unreserved, by priority', unreserved?.map(formatRate)],
        ];

  return [
    element('h3', '', nameOfLink(link)),
    facts([
      ...bandwidth,
      ['metric', `IGP ${igp}, TE ${te}`],
      ['delay', formatDelay(delay)],
      ['in', formatArea(link.area)],
      ['addresses', addresses],
      ['admin groups', groups && `0x${groups.toString(16)}`],
      ['SRLGs', srlgs],
      ['adjacency SIDs', sids],
    ]),
    titledRows(`Paths from ${link.from.label}`, link.paths, pathRow),
  ];
}

function describePce(pce) {
  const scopes = Object.entries(pce.scopes).map(([scope, offer]) => {
    return `${scope} ${offer.preference}${offer.default ? ', default' : ''}`;
  });
  const rank = pce.rank ? `${pce.rank}: ${pce.explanation}` : `out: ${pce.explanation}`;
  const isFromFile = state.parts.about.source === 'file';

  return [
    heading('PCE', pce.label),
    facts([
      ['addresses', pce.addresses],
      ['status', pce.status],
      ['reason', pce.reason],
      [`rank, ${state.scope}`, rank],
      ['preferences', scopes.join('\n')],
      ['domains', pce.domains],
      ['toward', pce.neighbor_domains],
      ['capabilities', pce.capabilities],
      ['objectives', pce.objectives ?? 'not known'],
      ['tags', pce.tags],
      ['key ID', pce.key_id],
      ['key chain', pce.key_chain],
      ['heard in', isFromFile ? null : pce.sources.map(describeSource).join('\n')],
      ['warnings', pce.warnings.join('\n')],
    ]),
    pce.node && [element('h3', '', `Its router, ${pce.node.label}`), nodeFacts(pce.node)],
  ];
}

function describeSource({ protocol, router, area, level, cost }) {
  const place = area ? `area ${area}` : level ? `level ${level}` : 'domain';
  return `${protocol} ${place} from ${router}${cost == null ? '' : `, cost ${cost}`}`;
}

function describePath(path) {
  const [cost, metric] = path.cost ?? [];
  const { lsp } = path;

  return [
    heading(lsp ? 'LSP' : 'Request', path.name),
    facts([
      ['ends', path.ends],
      ['bandwidth', formatRate(path.bandwidth)],
      ['cost', metric && metric !== 'delay' ? `${cost} ${metric}` : null],
      ['delay', formatDelay(path.delay)],
      ...(lsp ? lspFacts(lsp) : []),
    ]),
    titledRows('Links', path.links, linkRow),
  ];
}

function lspFacts(lsp) {
  return [
    ['state', lsp.state],
    ['reason', lsp.reason],
    ['PCC', lsp.pcc],
    ['PLSP-ID', lsp.plsp_id],
    ['reported as', lsp.operational],
    ['setup', lsp.setup],
    ['delegated', lsp.delegated ? 'yes' : 'no'],
    ['declared', lsp.declared ? 'in the configuration' : null],
    ['disjoint group', lsp.disjoint_group],
    ['hops', lsp.hops],
    ['spread', lsp.spread ? 'over equal-cost links' : null],
    ['labels', lsp.labels],
    ['moves', lsp.moves || null],
    ['moved because', lsp.moved_because],
  ];
}
