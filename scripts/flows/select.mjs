import assert from "node:assert/strict";
import { after, chan, go, select, trySelect } from "gort";

/** @import { Chan } from "gort" */

const numbers = Array.from({ length: 500 }, (_, index) => index);
/** @type {Chan<number>[]} */
const channels = [chan(), chan(8)];
for (const channel of channels) go(() => channel.sendMany(numbers));

const received = await go(async () => {
  /** @type {unknown[][]} */
  const lists = [[], []];
  for (let left = 2 * numbers.length; left > 0; left--) {
    const got = await select(channels);
    lists[got.case].push(got.value);
  }
  return lists;
});
assert.deepEqual(received, [numbers, numbers]);

assert.equal(trySelect(channels), undefined);
assert.equal((await select({ idle: channels[0], timeout: after(20) })).case, "timeout");
assert.equal((await select({ sent: channels[1].sending(7) })).case, "sent");
assert.equal(await channels[1].recv(), 7);
console.log("ok");
