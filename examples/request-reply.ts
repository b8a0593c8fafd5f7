// One goroutine owns the state. Each request carries the channel for its reply.
// Run it with `npx tsx examples/request-reply.ts`.

import { chan, go, type RecvChan, type SendChan } from "gort";

type Receipt = { accepted: boolean; balance: number };
type Payment = { amount: number; reply: SendChan<Receipt> };

async function bank(requests: RecvChan<Payment>) {
  let balance = 0;
  for await (const { amount, reply } of requests) {
    const accepted = balance + amount >= 0;
    if (accepted) balance += amount;
    await reply.send({ accepted, balance });
  }
}

const requests = chan<Payment>();
go(bank, requests);

for (const amount of [100, -30, -500]) {
  const reply = chan<Receipt>(1);
  await requests.send({ amount, reply });
  console.log(amount, await reply.recv());
}
requests.close();

// Output:
// 100 { accepted: true, balance: 100 }
// -30 { accepted: true, balance: 70 }
// -500 { accepted: false, balance: 70 }
