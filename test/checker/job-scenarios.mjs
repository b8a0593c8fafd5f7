// The protocol of a job: workers that claim parts and take halves of each other's, and a reader.

import assert from "node:assert/strict";
import { addValue, createBatch } from "../../build/runtime/jobs/batches.js";
import { cutJob } from "../../build/runtime/jobs/ending.js";
import { handIn, Outputs } from "../../build/runtime/jobs/outputs.js";
import { claimPart, reportItems, takeStride } from "../../build/runtime/jobs/parts.js";
import { awaitJob, createJob, isOver, JobHandle, locked } from "../../build/runtime/jobs/record.js";
import { floats, words } from "../../build/runtime/memory/atomics.js";
import { enter, leave } from "../../build/runtime/memory/critical.js";
import { refOf } from "../../build/runtime/memory/handles.js";
import { toScenario } from "./wait-scenarios.mjs";

const ORDERED = globalThis.enums.JobFlag.Ordered;
const ENDED = globalThis.enums.JobFlag.Ended;
const HALVED = globalThis.enums.JobFlag.Halved;
const INDEX = globalThis.enums.Part.Index;
const OUTPUTS = globalThis.enums.Job.Outputs;
const READER = globalThis.enums.Job.Reader;
const VIEW = globalThis.enums.View.Job;

const jobOf = (flags, count) => () => [refOf(createJob(flags | ENDED, count, 1))];

/** Gives the items that it took. `each` returns true to leave the part. */
function workOn(job, each) {
  const taken = [];
  for (let part = claimPart(job, 3, 1); part !== 0; part = claimPart(job, 3, 1)) {
    for (let stride = takeStride(part); stride >= 0; stride = takeStride(part)) {
      taken.push(floats[(part + INDEX) >> 1] + stride);
      if (each?.(part, taken.at(-1))) break;
    }
    reportItems(job, part, 0, true);
  }
  return taken;
}

const take = ({ at }) => workOn(at);

const answerUntil =
  (last) =>
  ({ at }) =>
    workOn(at, (part, item) => {
      enter();
      const batch = createBatch(1, item);
      addValue(batch, item);
      handIn(at, part, batch);
      leave();
      if (item >= last) cutJob(at, part);
      return item >= last;
    });

async function read(ref) {
  const [handle, outputs, values] = [new JobHandle(ref, VIEW), new Outputs(ref.at), []];
  for (let wasOver = false; ; ) {
    const output = outputs.take(100);
    if (output !== undefined) values.push(...output.values);
    else if (wasOver) return values;
    else {
      await awaitJob(handle, READER, (job) => words[job + OUTPUTS] !== 0 || isOver(job));
      wasOver = locked(ref.at, isOver);
    }
  }
}

const eachOnce = (count) => (taken) =>
  assert.deepEqual(taken.flat().sort(), [...Array(count).keys()]);

const programs = {
  "workers claim parts of a job": { make: jobOf(0, 6), threads: [take, take], check: eachOnce(6) },
  "a worker takes half of a part from its owner": {
    make: jobOf(HALVED, 4),
    threads: [take, take],
    check: eachOnce(4),
  },
  "workers take halves of one part": {
    make: jobOf(HALVED, 5),
    threads: [take, take, take],
    check: eachOnce(5),
  },
  "a job's results come in order": {
    make: jobOf(ORDERED | HALVED, 3),
    threads: [answerUntil(9), answerUntil(9), read],
    check: (results) => assert.deepEqual(results[2], [0, 1, 2]),
  },
  "an ordered job is cut at the earliest item that asks": {
    make: jobOf(ORDERED | HALVED, 4),
    threads: [answerUntil(1), answerUntil(1), read],
    check: (results) => assert.deepEqual(results[2], [0, 1]),
  },
};

export const jobScenarios = Object.entries(programs).map(toScenario);
