// A fixed number of workers share one channel of jobs.

import { chan, go } from "gort";

const fib = (n) => (n < 2 ? n : fib(n - 1) + fib(n - 2));

async function worker(jobs, results) {
  for await (const n of jobs) await results.send([n, fib(n)]);
}

const [jobs, results] = [chan(5), chan(5)];
for (let count = 0; count < 3; count++) go(worker, jobs.recvOnly, results.sendOnly);

await jobs.sendMany([30, 20, 10, 25, 15]);
jobs.close(); // The workers' loops end when the channel is drained.

const answers = [];
while (answers.length < 5) answers.push(await results.recv());
for (const [n, value] of answers.sort(([a], [b]) => a - b)) console.log(`fib(${n}) = ${value}`);

// Output:
// fib(10) = 55
// fib(15) = 610
// fib(20) = 6765
// fib(25) = 75025
// fib(30) = 832040
