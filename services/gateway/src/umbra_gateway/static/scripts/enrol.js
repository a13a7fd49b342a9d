// The dialog that adds a second factor, and shows recovery codes.
import { request } from "./api.js";
import "./copy.js";
import { Dialog } from "./dialog.js";
import { one } from "./dom.js";
import { makePasskey } from "./passkeys.js";

const ME = "/api/v1/me";

export function showRecoveryCodes(codes, dialog = new Dialog("#enrol-dialog")) {
  dialog.result = true;
  one("h2", dialog.node).textContent = dialog.part("codes").dataset.title;
  one("#recovery-codes").textContent = codes.join("\n");
  dialog.show("codes");
  return dialog.outcome;
}

// Resolves with true once a factor is added. `begin` makes the request that may need a proof.
export function enrol(begin = request) {
  const dialog = new Dialog("#enrol-dialog");
  const named = () => ({ name: one("input", dialog.part("choice")).value.trim() || null });
  const added = ({ recovery_codes: codes }) =>
    void (codes.length ? showRecoveryCodes(codes, dialog) : dialog.finish(true));

  dialog.on("passkey", async () => {
    const begun = await begin("POST", `${ME}/factors/passkey-options`, named());
    if (!begun) return dialog.finish();
    added(await request("POST", `${ME}/factors/passkeys`, await makePasskey(begun)));
  });
  dialog.on("app", async () => {
    const begun = await begin("POST", `${ME}/factors/totp`, named());
    if (!begun) return dialog.finish();
    const picture = new DOMParser().parseFromString(begun.qr_svg, "text/html").body.firstChild;
    one(".qr", dialog.node).replaceChildren(picture);
    one("#totp-secret").textContent = begun.secret.match(/.{1,4}/g).join(" ");
    dialog.show("app");
  });
  dialog.on("confirm", async ({ elements }) => {
    added(await request("POST", `${ME}/proof`, { code: elements.code.value }));
  });
  dialog.show("choice");
  return dialog.outcome;
}
