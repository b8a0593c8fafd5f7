// Each stage returns the channel that its goroutine fills, and closes it when its input ends.

import { chan, go } from "gort";

function countTo(last) {
  const out = chan();
  go(async () => {
    for (let n = 1; n <= last; n++) await out.send(n);
    out.close();
  });
  return out.recvOnly;
}

function squares(input) {
  const out = chan();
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
