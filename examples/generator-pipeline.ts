// Each stage returns the channel that its goroutine fills, and closes it when its input ends.
// A RecvChan can only be received from, so no other stage can send on it or close it.
// Run it with `npx tsx examples/generator-pipeline.ts`.

import { chan, go, type RecvChan } from "gort";

function countTo(last: number): RecvChan<number> {
  const out = chan<number>();
  go(async () => {
    for (let n = 1; n <= last; n++) await out.send(n);
    out.close();
  });
  return out.recvOnly;
}

function squares(input: RecvChan<number>): RecvChan<number> {
  const out = chan<number>();
  go(async () => {
    for await (const n of input) await out.send(n * n);
    out.close();
  });
  return out.recvOnly;
}

for await (const n of squares(squares(countTo(3)))) console.log(n);

// Output:
// 1
// 16
// 81
