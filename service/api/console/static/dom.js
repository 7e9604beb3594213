// Text reaches the page only as text nodes. The content policy forbids parsing a string as HTML.

export const find = (selector, within = document) => within.querySelector(selector);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** Leaves unchanged text alone, so that a selection survives and a screen reader stays quiet. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** `tone` is "good", "bad" or "". */
export function say(node, text, tone = "") {
  setText(node, text);
  node.dataset.tone = tone;
}

const shown = new WeakMap();

/** Rebuilds the children of `node` only when `items` differ from last time. */
export function showList(node, items, render) {
  const signature = JSON.stringify(items);
  if (shown.get(node) === signature) return;
  shown.set(node, signature);
  node.replaceChildren(...items.flatMap(render));
}

export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

export const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);
