// The search box: finds PCEs, routers and paths by name or address, and links by address.

const MAX_MATCHES = 12;

function searchWords(typed) {
  return typed.toLowerCase().split(/\s+/).filter(Boolean);
}

function hasWords(text, words) {
  return words.every((word) => text.includes(word));
}

/** All that a thing can be found by, in lower case, with a line break around each name. */
function searchText(thing) {
  thing.searchText ??= `\n${namesOf(thing).flat().join('\n')}\n`.toLowerCase();
  return thing.searchText;
}

function namesOf(thing) {
  if (thing.kind === 'pce') return [thing.label, thing.addresses];
  if (thing.kind === 'path')
    return [thing.name, thing.ends, `${thing.source} ${thing.destination}`, thing.lsp?.state];
  if (thing.kind === 'edge') return thing.links.map((link) => link.stated.addresses);
  return [
    thing.label,
    thing.id,
    thing.stated.router_id,
    thing.stated.addresses,
    thing.entries.map((entry) => entry.router),
  ];
}

/** A whole name comes before the start of one, and that before any part of one. */
function findMatches(graph, typed) {
  const words = searchWords(typed);
  if (words.length === 0) return [];

  const phrase = words.join(' ');
  const tiers = [[], [], []];
  for (const things of [graph.pces, graph.nodes, graph.edges, graph.paths]) {
    for (const thing of things) {
      const text = searchText(thing);
      if (!hasWords(text, words)) continue;

      if (text.includes(`\n${phrase}\n`)) tiers[0].push(thing);
      else tiers[text.startsWith(`\n${phrase}`) ? 1 : 2].push(thing);
    }
  }
  return tiers.flat().slice(0, MAX_MATCHES);
}

function matchLine(thing) {
  const [name, about] = {
    pce: () => [thing.label, `PCE ${thing.key}`],
    node: () => [thing.label, thing.isLan ? 'LAN' : `router ${thing.id}`],
    edge: () => [nameOfEdge(thing), 'link'],
    path: () => [thing.name, thing.ends],
  }[thing.kind]();
  return element('li', '', name, ' ', element('small', '', about));
}

class SearchBox {
  matches = [];
  current = 0;

  constructor(input, list) {
    Object.assign(this, { input, list });

    input.addEventListener('input', () => this.search());
    input.addEventListener('focus', () => this.search());
    input.addEventListener('blur', () => this.setOpen(false));
    input.addEventListener('keydown', (event) => this.press(event));
  }

  search() {
    this.matches = findMatches(state.graph, this.input.value);
    this.current = 0;
    this.render();
  }

  render() {
    const lines = this.matches.map((thing, at) => {
      const line = matchLine(thing);
      Object.assign(line, {
        id: `match-${at}`,
        role: 'option',
        ariaSelected: String(at === this.current),
      });

      // On a click the box would lose its focus, and close, before the match is taken.
      line.addEventListener('mousedown', (event) => {
        event.preventDefault();
        this.take(thing);
      });
      return line;
    });

    fill(
      this.list,
      lines.length ? lines : element('li', 'muted', 'Nothing has that name or address.'),
    );
    this.input.setAttribute('aria-activedescendant', lines[this.current]?.id ?? '');
    this.setOpen(this.input.value.trim() !== '');
  }

  setOpen(isOpen) {
    this.list.hidden = !isOpen;
    this.input.ariaExpanded = String(isOpen);
  }

  press(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) {
      event.preventDefault();
      this.current = clamp(this.current + step, 0, Math.max(this.matches.length - 1, 0));
      this.render();
    } else if (event.key === 'Enter' && this.matches.length > 0) {
      this.take(this.matches[this.current]);
    } else if (event.key === 'Escape') {
      byId('map').focus();
    }
  }

  /** The focus goes to the details, from where Tab leads to the thing's links. */
  take(thing) {
    this.input.value = '';
    goTo(state.graph.find(thing));
    byId('details').focus();
  }
}
