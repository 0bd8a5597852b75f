// Turns the parts that pced sends into objects that point at each other.
//
// A node is a router or a LAN. A link is one direction, as its router advertises it. An edge is the
// line on the map: both directions together. Each thing that can be chosen has a `kind` and a `key`,
// by which it is found again in the next picture.

const BACKBONE = '0.0.0.0';

class Graph {
  constructor(network, paths) {
    this.nodes = network.nodes.map(makeNode);
    this.nodeById = new Map(this.nodes.map((node) => [node.id, node]));
    for (const node of this.nodes) {
      if (node.stated.router_id) this.nodeById.set(node.stated.router_id, node);
      for (const entry of node.entries) this.nodeById.set(entry.router, node);
    }
    this.links = network.links.map((link) => makeLink(link, this.nodes));

    this.edgeByKey = new Map();
    this.joinDirections();

    this.paths = (paths?.listed ?? []).map((path) => this.makePath(path));
    this.pathCount = paths?.count ?? 0;
    this.headline = paths?.headline;

    this.areas = [...new Set(this.links.map((link) => link.area))];
    this.areas.sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
    this.loadedLinks = this.links.filter((link) => link.load != null);
    this.loadedLinks.sort((a, b) => b.load - a.load || b.added - a.added);
    this.pces = [];
  }

  get edges() {
    return this.edgeByKey.values();
  }

  joinDirections() {
    const bySpan = new Map();
    for (const link of this.links) {
      const edge = bySpan.get(link.span) ?? this.addEdge(link.from, link.to);
      if (link.span != null) bySpan.set(link.span, edge);

      link.edge = edge;
      edge.links.push(link);
      edge.area = link.area;
      if (link.load != null) edge.load = Math.max(edge.load ?? 0, link.load);
    }
  }

  /** Parallel edges are numbered from 0, and share a `bundle` that counts them. */
  addEdge(one, other) {
    const [a, b] = one.id < other.id ? [one, other] : [other, one];
    const bundle = this.edgeByKey.get(`${a.id}|${b.id}|0`)?.bundle ?? { size: 0 };
    const lane = bundle.size++;

    const key = `${a.id}|${b.id}|${lane}`;
    const edge = { kind: 'edge', key, a, b, lane, bundle, links: [], area: null, load: null };
    this.edgeByKey.set(key, edge);
    a.edges.push(edge);
    b.edges.push(edge);
    return edge;
  }

  /** Adds an edge that an earlier picture had, if its ends are still known. It has no links. */
  addLostEdge({ key, ends }) {
    const [a, b] = ends.map((id) => this.nodeById.get(id));
    if (a && b && !this.edgeByKey.has(key)) this.addEdge(a, b);
  }

  makePath(path) {
    const made = {
      ...path,
      kind: 'path',
      key: `${path.name}|${path.source}|${path.destination}|${path.lsp?.pcc}`,
      links: path.links.map((place) => this.links[place]),
      from: this.nodeById.get(path.source),
      to: this.nodeById.get(path.destination),
    };
    made.ends = `${made.from?.label ?? path.source} → ${made.to?.label ?? path.destination}`;
    made.legs = made.links.flatMap((link, at) => [link, ...exitFromLan(made, at)]);

    for (const link of made.links) link.paths.push(made);
    return made;
  }

  /** Marks the agent's own host, from which costs are counted. */
  markOwn(routerId) {
    const own = this.nodeById.get(routerId);
    for (const node of this.nodes) node.isOwn = node === own;
  }

  /** Takes the PCEs in the order of one scope's ranking, and puts each on its router. */
  rankPces(directory, scope) {
    for (const pce of this.pces) pce.node?.pces.splice(0);

    const standings = directory?.rankings.find((ranking) => ranking.scope === scope).standings;
    this.pces = (standings ?? []).map(({ pce, rank, explanation }) => {
      const entry = directory.pces[pce];
      return {
        ...entry,
        kind: 'pce',
        key: pceAddress(entry),
        label: entry.name ?? pceAddress(entry),
        preference: entry.scopes[scope]?.preference,
        isSelectable: entry.status === 'usable' || entry.status === 'unverified',
        node: this.routerOf(entry),
        rank,
        explanation,
      };
    });

    for (const pce of this.pces) pce.node?.pces.push(pce);
  }

  /** Border routers may repeat an announcement, so the PCE's own is the one with its name or address. */
  routerOf(pce) {
    const routers = pce.sources.map((source) => this.nodeById.get(source.router)).filter(Boolean);
    const isOwn = ({ stated }) =>
      [stated.id, stated.router_id, ...(stated.addresses ?? [])].includes(pce.addresses[0]);
    return routers.find(isOwn) ?? routers.find((node) => node.label === pce.name) ?? routers[0];
  }

  /** This picture's version of a thing from another picture. */
  find({ kind, key }) {
    if (kind === 'node') return this.nodeById.get(key);
    if (kind === 'edge') return this.edgeByKey.get(key);
    return (kind === 'pce' ? this.pces : this.paths).find((thing) => thing.key === key);
  }
}

function makeNode(node) {
  const entries = node.entries ?? [];
  return {
    kind: 'node',
    key: node.id,
    id: node.id,
    label: node.name ?? node.id,
    isLan: node.lan ?? false,
    isUnreachable: entries.length > 0 && entries.every((entry) => entry.reachable === false),
    isOwn: false,
    stated: node,
    entries,
    edges: [],
    pces: [],
    x: 0,
    y: 0,
  };
}

function makeLink(link, nodes) {
  return {
    from: nodes[link.from],
    to: nodes[link.to],
    span: link.span,
    area: link.area ?? BACKBONE,
    load: link.capacity ? (link.reserved + link.added) / link.capacity : null,
    added: link.added ?? 0,
    stated: link,
    edge: null,
    paths: [],
  };
}

/** No router advertises a link out of a LAN. This makes one, if a path's link leads into a LAN. */
function exitFromLan(path, at) {
  const entry = path.links[at];
  const lan = entry.to;
  if (!lan.isLan) return [];

  const laterRouters = [...path.links.slice(at + 1).map((link) => link.from), path.to];
  for (const router of laterRouters.filter((router) => router !== entry.from)) {
    const edge = router?.edges.find((edge) => farEnd(edge, router) === lan);
    if (edge) return [{ from: lan, to: router, edge, load: entry.load }];
  }
  return [];
}

/** A malformed announcement may have no address. */
function pceAddress(pce) {
  return pce.addresses[0] ?? `router ${pce.sources[0]?.router}`;
}

function isLost(edge) {
  return edge.links.length === 0;
}

function farEnd(edge, node) {
  return edge.a === node ? edge.b : edge.a;
}

function linkFrom(edge, node) {
  return edge.links.find((link) => link.from === node);
}

/** What is kept of an edge from one picture to the next. */
function outlineOf(edge) {
  return { key: edge.key, ends: [edge.a.id, edge.b.id] };
}

function nodesOf(thing) {
  if (thing.kind === 'node') return [thing];
  if (thing.kind === 'edge') return [thing.a, thing.b];
  if (thing.kind === 'pce') return thing.node ? [thing.node] : [];

  const ends = thing.links.flatMap((link) => [link.from, link.to]);
  return [...new Set([thing.from, ...ends, thing.to])].filter(Boolean);
}
