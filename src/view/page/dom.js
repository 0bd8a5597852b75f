// Builds elements. Text goes in only as text nodes, so no name is ever read as markup.

function byId(id) {
  return document.getElementById(id);
}

/** Children may be strings, elements or lists of them. Null and false are left out. */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...present(children));
  return made;
}

function present(children) {
  return children.flat(Infinity).filter((child) => child != null && child !== false);
}

function button(className, onClick, ...children) {
  const made = element('button', className, children);
  made.addEventListener('click', onClick);
  return made;
}

/** Replaces what a container holds. The keyboard's focus stays at the same place in it. */
function fill(container, ...children) {
  const focused = [...container.querySelectorAll('button')].indexOf(document.activeElement);
  container.replaceChildren(...present(children));
  if (focused < 0) return;

  const buttons = container.querySelectorAll('button');
  (buttons[Math.min(focused, buttons.length - 1)] ?? container).focus({ preventScroll: true });
}

/** A line of a list: something before it, one or two lines of text, and something at its side. */
function row(onClick, { lead, main, side, className = '', isCurrent = false }) {
  const made = button(`row ${className}`, onClick, lead, element('span', 'main', main));
  if (side) made.append(element('span', 'side', side));
  if (isCurrent) made.setAttribute('aria-current', 'true');
  return made;
}

/** How many rows each list shows, if the user has asked for more. */
const listLengths = new Map();

/** The first rows of a long list, and a button that shows more. `name` tells the lists apart. */
function firstRows(name, items, length, makeRow) {
  const shown = listLengths.get(name) ?? length;
  const rows = items.slice(0, shown).map(makeRow);

  if (items.length > shown) {
    const showMore = () => {
      listLengths.set(name, shown + 100);
      renderPanels();
    };
    rows.push(button('row more', showMore, `${formatCount(items.length - shown)} more…`));
  }
  return rows;
}

/** A table of titles and values, without those whose value is missing or an empty list. */
function facts(pairs) {
  const list = element('dl');
  for (const [title, value] of pairs) {
    const shown = Array.isArray(value) ? value.join(', ') : value;
    if (shown == null || shown === '') continue;

    list.append(element('dt', '', title), element('dd', '', shown));
  }
  return list;
}

/** A paragraph in which what stands between backticks is a command. */
function prose(text, className = '') {
  const pieces = text.split('`').map((piece, at) => (at % 2 ? element('code', '', piece) : piece));
  return element('p', className, pieces);
}

function loadBar(load) {
  const filled = element('span');
  filled.style.width = `${Math.min(load, 1) * 100}%`;
  filled.style.background = `var(--load-${loadClass(load)})`;

  const figure = element('span', 'figure', formatLoad(load));
  return element('span', 'load', element('span', 'bar', filled), figure);
}
