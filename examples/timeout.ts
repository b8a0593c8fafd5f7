// select takes whichever comes first: the answer or the timer.
// Run it with `npx tsx examples/timeout.ts`.

import { after, chan, go, type RecvChan, select } from "gort";

async function answerWithin(answers: RecvChan<string>, milliseconds: number): Promise<string> {
  const got = await select({ answer: answers, timeout: after(milliseconds) });
  if (got.case === "timeout") return "timed out";
  // The case narrows the type of the value, and `ok` rules out a closed channel.
  return got.ok ? got.value.toUpperCase() : "closed";
}

const answers = chan<string>(1);
console.log(await answerWithin(answers, 50)); // Nobody is sending yet.

go(() => answers.send("forty-two"));
console.log(await answerWithin(answers, 60_000)); // This timer does not hold up the exit.

// Output:
// timed out
// FORTY-TWO
