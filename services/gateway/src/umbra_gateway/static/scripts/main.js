// The server renders the pages. These modules send their forms to the API and keep them fresh.
// live.js comes first, to note the regions before another module changes them.
import { keepFresh } from "./live.js";
import { putBackKept } from "./drafts.js";
import { localiseTimes } from "./times.js";
import "./forms.js";
import "./zone.js";

putBackKept();
keepFresh(localiseTimes);
