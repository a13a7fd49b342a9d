// The server writes times in UTC. This puts them in the reader's zone and language.
import { all, on, one } from "./dom.js";

const language = document.documentElement.lang;
const locale = navigator.languages.find((tag) => tag.startsWith(language)) ?? language;
const STYLES = {
  full: { dateStyle: "medium", timeStyle: "medium" },
  zoned: { dateStyle: "long", timeStyle: "long" },
  date: { dateStyle: "medium" },
  day: { month: "short", day: "numeric" },
  minute: { timeStyle: "short" },
  second: { timeStyle: "medium" },
};
const UNITS = [
  ["day", 86400],
  ["hour", 3600],
  ["minute", 60],
];

export const written = (date, style = "full") => date.toLocaleString(locale, STYLES[style]);

function ago(date) {
  const seconds = (Date.now() - date) / 1000;
  if (seconds > 7 * 86400) return written(date, "date");
  const [unit, length] = UNITS.find(([, length]) => seconds >= length) ?? ["second", Infinity];
  return new Intl.RelativeTimeFormat(locale, { numeric: "auto" }).format(
    -Math.floor(seconds / length),
    unit,
  );
}

export function localiseTimes(root = document) {
  for (const time of all("time", root)) {
    const date = new Date(time.dateTime);
    const text = time.dataset.style === "ago" ? ago(date) : written(date, time.dataset.style);
    if (time.textContent !== text) time.textContent = text;
    time.title = written(date);
  }
  for (const option of all("option[data-at]", root)) {
    option.textContent = `${option.dataset.name} · ${written(new Date(option.dataset.at))}`;
  }
}

on("formdata", "form:has([type=datetime-local])", (form, { formData }) => {
  const { name, value } = one("[type=datetime-local]", form);
  formData.set(name, new Date(value).toISOString());
});
localiseTimes();
setInterval(localiseTimes, 30_000);
