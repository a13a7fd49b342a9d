// One request to the public API.
import { one } from "./dom.js";
import { phrases } from "./feedback.js";

const translatedErrors = JSON.parse(one("#errors").textContent);

// A failure, with its message in the reader's language.
export class Problem extends Error {
  constructor({ status, code, detail, data = {} }) {
    super(data[`detail_${document.documentElement.lang}`] ?? translatedErrors[code] ?? detail);
    Object.assign(this, { status, code, data });
  }
}

function encoded(method, body) {
  if (["GET", "DELETE"].includes(method)) return null;
  return body instanceof File ? body : JSON.stringify(body);
}

// Gives the reply, or throws a Problem.
export async function request(method, url, body = {}, options = {}) {
  let response, reply;
  try {
    response = await fetch(url, {
      method,
      headers: {
        "X-CSRF-Token": one("[name=csrf-token]").content,
        "Content-Type": "application/json",
      },
      body: encoded(method, body),
      ...options,
    });
    reply = await response.json();
  } catch {
    throw new Problem({ code: "offline", detail: phrases.offline });
  }
  if (!response.ok) throw new Problem(reply);
  return reply;
}
