export const one = (selector, root = document) => root.querySelector(selector);
export const all = (selector, root = document) => [...root.querySelectorAll(selector)];

// Strings go in as text nodes, so a name can never become markup.
export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// Listens on the document, so that it also works in a region that has been refreshed.
export function on(type, selector, handle) {
  document.addEventListener(
    type,
    (event) => {
      const target = event.target.closest?.(selector);
      if (target) handle(target, event);
    },
    true,
  );
}
