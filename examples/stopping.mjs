// Four ways to stop a goroutine.

import { background, chan, go, select, withTimeout } from "gort";

/** @import { Chan } from "gort" */

// 1. A quit channel, for a goroutine that waits in a select.
/** @type {Chan<number>} */
const numbers = chan();
const quit = chan();
const counter = go(async () => {
  for (let n = 0; ; n++) {
    if ((await select({ sent: numbers.sending(n), quit })).case === "quit") return `quit at ${n}`;
  }
});
await numbers.recv();
await numbers.recv();
await quit.send();
console.log(await counter);

// 2. Closing its input.
/** @type {Chan<string>} */
const words = chan();
const reader = go(async () => {
  let text = "";
  for await (const word of words) text += word;
  return text;
});
await words.sendMany(["clo", "sed"]);
words.close();
console.log(await reader);

// 3. A context, which even a loop that never awaits can poll.
const [ctx] = withTimeout(background(), 50);
const poller = go(() => {
  while (ctx.err() === undefined);
  return ctx.err()?.code;
});
console.log(await poller);

// 4. By force, which only a dedicated goroutine allows.
const endless = go.with({ dedicated: true, signal: AbortSignal.timeout(300) })(() => {
  for (;;);
});
console.log(await endless.catch((error) => error.name));

// Output:
// quit at 2
// closed
// ERR_DEADLINE_EXCEEDED
// TimeoutError
