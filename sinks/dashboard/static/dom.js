// Building the page. Text goes in as text nodes only, so nothing that a user typed becomes markup.

export const $ = (selector, root = document) => root.querySelector(selector);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter((child) => child !== null && child !== undefined));
  return made;
}

export function icon(name) {
  const [svg, use] = ["svg", "use"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  svg.setAttribute("class", "icon");
  use.setAttribute("href", `#icon-${name}`);
  svg.append(use);
  return svg;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const shown = new WeakMap();

/** Whether `content` differs from what was last shown in `node`. */
export function changes(node, content) {
  const key = JSON.stringify(content);
  if (shown.get(node) === key) return false;
  shown.set(node, key);
  return true;
}

/** Replace the children only when `content` has changed: a button must not vanish under a finger. */
export function fill(node, content, build) {
  if (changes(node, content)) node.replaceChildren(...build(content));
}

export function verdictLabel(state, word = state) {
  const label = element("span", "verdict", icon(state), word);
  label.dataset.state = state;
  return label;
}

export const pageOf = (instrument) => `?${new URLSearchParams({ instrument })}`;

export const recordOf = ({ instrument, serial, id }) => `?${new URLSearchParams({ page: "parts", instrument, serial, id })}`;

/** Load a style sheet that only some pages need. */
export const useStyle = (name) => document.head.append(Object.assign(element("link"), { rel: "stylesheet", href: `page/${name}.css` }));

/** A choice that this browser remembers, if it may. */
export const preference = {
  get(key) {
    try {
      return localStorage.getItem(`gammaline.${key}`);
    } catch {
      return null;
    }
  },
  set(key, value) {
    try {
      localStorage.setItem(`gammaline.${key}`, value);
    } catch {
      // Storage is switched off: the choice lasts until the next load.
    }
  },
};

/** A modal question. Resolves to the answer, or to null if it is cancelled. */
export function ask(text, { type = "", value = "" } = {}) {
  const dialog = $("#question");
  const input = Object.assign($("input", dialog), { type: type || "text", hidden: !type, value });
  $("span", dialog).textContent = text;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue ? input.value : null), { once: true });
  });
}
