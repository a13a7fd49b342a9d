// Tells Umbra the browser's time zone, in which it reads the times that the user types.
import { one } from "./dom.js";

const login = one("[name=csrf-token]");
const name = Intl.DateTimeFormat().resolvedOptions().timeZone;
if (login && name) {
  document.cookie = `umbra_zone=${encodeURIComponent(name)}; path=/; max-age=31536000; samesite=lax`;
  const noted = `${login.dataset.user} ${name}`;
  // For the bot. If it fails, the next page tries again.
  if (localStorage.zone !== noted)
    fetch("/api/v1/me/time-zone", {
      method: "PUT",
      headers: { "X-CSRF-Token": login.content, "Content-Type": "application/json" },
      body: JSON.stringify({ name, from_browser: true }),
      keepalive: true,
    }).then(
      ({ ok }) => ok && (localStorage.zone = noted),
      () => {},
    );
}
