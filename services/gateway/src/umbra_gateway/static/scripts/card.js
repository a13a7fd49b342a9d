// Opens Toss's card window, which comes back to this page with the keys in its query.
import { on, one } from "./dom.js";
import { tell } from "./feedback.js";

on("click", "[data-card-window]", async (button) => {
  const { clientKey, customerKey, unavailable } = one("#toss").dataset;
  const back = new URL(location.pathname, location.origin);
  if (button.dataset.cardWindow) back.searchParams.set("plan", button.dataset.cardWindow);
  const then = new URLSearchParams(location.search).get("then");
  if (then) back.searchParams.set("then", then);
  try {
    await TossPayments(clientKey)
      .payment({ customerKey })
      .requestBillingAuth({ method: "CARD", successUrl: back.href, failUrl: back.href });
  } catch (error) {
    if (error.code !== "USER_CANCEL") tell(unavailable, "failed");
  }
});
