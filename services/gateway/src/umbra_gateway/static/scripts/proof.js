// Asks for a second factor when the API answers `proof_required`, and then goes on.
import { request } from "./api.js";
import { Dialog } from "./dialog.js";
import { one } from "./dom.js";
import { enrol } from "./enrol.js";
import { reloadAndTell, tell } from "./feedback.js";
import { signWithPasskey } from "./passkeys.js";
import { written } from "./times.js";

const ME = "/api/v1/me";

// The parts of the dialog that help this user. Only the owner's proof spares the wait.
async function partsFor({ pending_id: isStored, is_owner: isOwner }) {
  const wait = isStored ? ["wait"] : [];
  if (isOwner === false) return ["delegate", ...wait];
  const { items } = await request("GET", `${ME}/factors`);
  const parts = items.length ? ["prove", "lost"] : ["enrol"];
  if (items.some(({ kind }) => kind === "passkey")) parts.push("passkey");
  return [...parts, ...wait];
}

// Resolves with "proven", "wait", or nothing.
async function ask(data) {
  const parts = await partsFor(data);
  const dialog = new Dialog("#proof-dialog");
  if (data.due_at) one("[data-due]", dialog.node).textContent = written(new Date(data.due_at));
  dialog.on("code", async ({ elements }) => {
    await request("POST", `${ME}/proof`, { code: elements.code.value });
    dialog.finish("proven");
  });
  dialog.on("passkey", async () => {
    const begun = await request("POST", `${ME}/proof/passkey-options`);
    await request("POST", `${ME}/proof/passkey`, await signWithPasskey(begun));
    dialog.finish("proven");
  });
  dialog.on("enrol", async () => (await enrol()) && dialog.finish("proven"));
  dialog.on("wait", () => dialog.finish("wait"));
  dialog.show(...parts);
  return dialog.outcome;
}

// The request is stored, and runs in 48 hours. Only choosing to wait may leave it so.
async function settleStored(data, repeat) {
  const { waiting, canceled, notCanceled } = one("#proof-dialog").dataset;
  const stored = `/api/v1${data.url.slice(data.url.lastIndexOf("/guilds/"))}`;
  const cancel = () =>
    request("DELETE", stored, {}, { keepalive: true }).catch((problem) => {
      if (problem.status !== 404) throw Object.assign(problem, { message: notCanceled });
    });
  addEventListener("pagehide", cancel);
  let outcome;
  try {
    outcome = await ask(data).finally(() => removeEventListener("pagehide", cancel));
    if (outcome === "proven") return await repeat();
  } catch (problem) {
    await cancel();
    throw problem;
  }
  if (outcome === "wait") reloadAndTell(waiting.replace("{time}", written(new Date(data.due_at))));
  else await cancel().then(() => tell(canceled));
  return null;
}

// Like `request`, but gives null if the user gave no proof.
export async function requestWithProof(method, url, body) {
  const repeat = () => request(method, url, body);
  try {
    return await repeat();
  } catch (problem) {
    if (problem.code !== "proof_required") throw problem;
    if (problem.data.pending_id) return settleStored(problem.data, repeat);
    return (await ask(problem.data)) ? repeat() : null;
  }
}
