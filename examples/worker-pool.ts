// A fixed number of workers share one channel of jobs. The types say which way each channel goes.
// Run it with `npx tsx examples/worker-pool.ts`.

import { chan, go, type RecvChan, type SendChan } from "gort";

type Result = { n: number; value: number };

const fib = (n: number): number => (n < 2 ? n : fib(n - 1) + fib(n - 2));

async function worker(jobs: RecvChan<number>, results: SendChan<Result>) {
  for await (const n of jobs) await results.send({ n, value: fib(n) });
}

const [jobs, results] = [chan<number>(5), chan<Result>(5)];
for (let count = 0; count < 3; count++) go(worker, jobs.recvOnly, results.sendOnly);

await jobs.sendMany([30, 20, 10, 25, 15]);
jobs.close(); // The workers' loops end when the channel is drained.

const answers: Result[] = [];
while (answers.length < 5) answers.push(...(await results.recvMany(5)));
for (const { n, value } of answers.sort((a, b) => a.n - b.n)) console.log(`fib(${n}) = ${value}`);

// Output:
// fib(10) = 55
// fib(15) = 610
// fib(20) = 6765
// fib(25) = 75025
// fib(30) = 832040
