import { DateTime, Duration } from "luxon";

const flight = Duration.fromObject({ hours: 7, minutes: 40 });

function work(departure) {
  return DateTime.fromISO(departure, { zone: "Europe/Lisbon" }).plus(flight).setZone("Asia/Dubai");
}
const input = "2024-03-30T22:15";
