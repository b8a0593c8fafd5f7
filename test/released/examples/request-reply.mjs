// One goroutine owns the state. Each request carries the channel for its reply.

import { chan, go } from "gort";

async function bank(requests) {
  let balance = 0;
  for await (const { amount, reply } of requests) {
    const accepted = balance + amount >= 0;
    if (accepted) balance += amount;
    await reply.send({ accepted, balance });
  }
}

const requests = chan();
go(bank, requests);

for (const amount of [100, -30, -500]) {
  const reply = chan(1);
  await requests.send({ amount, reply });
  console.log(amount, await reply.recv());
}
requests.close();

// Output:
// 100 { accepted: true, balance: 100 }
// -30 { accepted: true, balance: 70 }
// -500 { accepted: false, balance: 70 }
