// Has the browser make a passkey, or sign with one. Both take and give WebAuthn's JSON form.
import { Problem } from "./api.js";

const CODES = { InvalidStateError: "passkey_exists", SecurityError: "passkey_wrong_address" };

async function ask(method, parser, options) {
  if (!window.PublicKeyCredential?.[parser]) throw new Problem({ code: "passkey_unsupported" });
  try {
    const publicKey = PublicKeyCredential[parser](options);
    return { credential: (await navigator.credentials[method]({ publicKey })).toJSON() };
  } catch (error) {
    throw new Problem({ code: CODES[error.name] ?? "passkey_not_given" });
  }
}

export const makePasskey = ({ options }) => ask("create", "parseCreationOptionsFromJSON", options);
export const signWithPasskey = ({ options }) => ask("get", "parseRequestOptionsFromJSON", options);
