// The account page's buttons that open the dialogs of second factors.
import { on } from "./dom.js";
import { enrol, showRecoveryCodes } from "./enrol.js";
import { confirmed, reloadAndTell } from "./feedback.js";
import { call } from "./forms.js";
import { requestWithProof } from "./proof.js";

on("click", "#add-factor", async (button) => {
  if (await enrol(requestWithProof)) reloadAndTell(button.dataset.done);
});

on("click", "#new-recovery-codes", async (button) => {
  if (!(await confirmed(button.dataset.confirm, button))) return;
  const reply = await call("POST", "/api/v1/me/recovery-codes");
  if (!reply) return;
  await showRecoveryCodes(reply.recovery_codes);
  location.reload();
});
