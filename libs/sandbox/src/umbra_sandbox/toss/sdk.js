// The part of Toss's browser SDK that registers a card. It opens the window as a page of its own.
(() => {
  const windowUrl = new URL("window", document.currentScript.src);
  const refusal = (code, message) => Object.assign(new Error(message), { code });

  window.TossPayments = (clientKey) => ({
    payment: ({ customerKey }) => ({
      async requestBillingAuth({ method, successUrl, failUrl }) {
        if (method !== "CARD") throw refusal("NOT_SUPPORTED_METHOD", 'method must be "CARD"');
        const target = new URL(windowUrl);
        target.search = new URLSearchParams({ clientKey, customerKey, successUrl, failUrl });
        location.assign(target);
        // The page is leaving, so the promise never settles.
        await new Promise(() => {});
      },
    }),
  });
})();
