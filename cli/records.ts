// Reads what the threads of one run wrote down (features/check/format.ts).

import { createReadStream, readdirSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { type CallRecord, CRASHED, type PlaceRecord } from "../features/check/format";

/** All the calls of one place in one run. */
export interface Calls {
  record: PlaceRecord;
  count: number;
  isShared: boolean;
  /** By input: the outputs. */
  readonly outputs: Map<string, string[]>;
  /** By input or output. */
  readonly shown: Map<string, string>;
}

export interface Records {
  readonly places: Map<string, Calls>;
  readonly hasCrashed: boolean;
}

function add(calls: Calls, [, input, output, isShared, shownInput, shownOutput]: CallRecord): void {
  calls.count++;
  calls.isShared ||= isShared;
  if (!calls.outputs.get(input)?.push(output)) calls.outputs.set(input, [output]);
  if (shownInput !== undefined)
    calls.shown.set(input, shownInput).set(output, shownOutput as string);
}

export async function readRecords(folder: string): Promise<Records> {
  const places = new Map<string, Calls>();
  let hasCrashed = false;
  for (const name of readdirSync(folder)) {
    const numbered: Calls[] = [];
    for await (const line of createInterface({ input: createReadStream(join(folder, name)) })) {
      hasCrashed ||= line === JSON.stringify(CRASHED);
      // A thread may have been stopped in the middle of a line.
      if (!/[\]}]$/.test(line)) continue;
      const record: PlaceRecord | CallRecord = JSON.parse(line);
      if (Array.isArray(record)) add(numbered[record[0]], record);
      else {
        const key = `${record.place} ${record.name}`;
        const calls = places.get(key) ?? {
          record,
          count: 0,
          isShared: false,
          outputs: new Map(),
          shown: new Map(),
        };
        // Two functions may be on one line.
        calls.record = { ...record, uses: [...calls.record.uses, ...record.uses] };
        places.set(key, calls);
        numbered.push(calls);
      }
    }
  }
  return { places, hasCrashed };
}
