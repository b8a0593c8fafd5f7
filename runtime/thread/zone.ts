// Each thread's V8 remembers the time zone, and forgets it only when that thread sets process.env.TZ.
// So the main thread counts its changes as it spawns, and the others catch up as they start a goroutine.

import { add, load, words } from "../memory/atomics";
import { Region } from "../memory/map";

const CHANGES = Region.Zone;

/**
 * A moment in 1811, when each zone kept its own city's time, to the second. V8 stores a Date's fields
 * until the zone is set, so reading them is many times cheaper than reading process.env.
 */
const probe = new Date(-5e12);
/** The main thread's last reading of the probe, and any other's last count of the changes. */
const seen = { reading: undefined as number | undefined, changes: 0 };

/** For the main thread, before it spawns. */
export function noteZone(): void {
  const reading = (probe.getHours() * 60 + probe.getMinutes()) * 60 + probe.getSeconds();
  if (reading === seen.reading) return;
  if (seen.reading !== undefined) add(CHANGES, 1);
  seen.reading = reading;
}

/**
 * Before a goroutine starts. Any change before its spawn is ordered by the queue that it came through,
 * so a plain read sees it. An idle thread must not do this: its write could undo the next change.
 */
export function followZone(): void {
  if (words[CHANGES] === seen.changes) return;
  seen.changes = load(CHANGES);
  const zone = process.env.TZ;
  if (zone === undefined) delete process.env.TZ;
  else process.env.TZ = zone;
}
