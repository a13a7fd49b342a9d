export const byId = (id) => document.getElementById(id);
export const clock = (date) => date.toLocaleTimeString();
export const hex = (color) => `#${color.toString(16).padStart(6, "0")}`;
export const report = (text) => (byId("outcome").textContent = text);

// Strings go in as text nodes, so a name can never become markup.
export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children.filter(Boolean));
  return node;
}

export const get = async (path) => (await fetch(`/_sandbox${path}`)).json();

// Gives the answer, or reports the refusal and gives null.
export async function post(path, body) {
  const response = await fetch(`/_sandbox${path}`, { method: "POST", body: JSON.stringify(body) });
  const answer = await response.json();
  if (!response.ok) report(answer.message);
  return response.ok ? answer : null;
}

export async function interact(kind, body) {
  report("");
  const answer = await post(`/interactions/${kind}`, body);
  if (answer?.acknowledged_after === null) report("Umbra did not answer in time.");
  return answer;
}
