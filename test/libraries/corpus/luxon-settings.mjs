import { DateTime, Settings } from "luxon";

Settings.defaultZone = "Pacific/Chatham";

const work = (seconds) => DateTime.fromSeconds(seconds).toISO();
const input = 1_700_000_000;
