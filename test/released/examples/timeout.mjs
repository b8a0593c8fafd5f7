// select takes whichever comes first: the answer or the timer.

import { after, chan, go, select } from "gort";

async function answerWithin(answers, milliseconds) {
  const got = await select({ answer: answers, timeout: after(milliseconds) });
  return got.case === "answer" ? got.value : "timed out";
}

const answers = chan(1);
console.log(await answerWithin(answers, 50)); // Nobody is sending yet.

go(() => answers.send(42));
console.log(await answerWithin(answers, 60_000)); // This timer does not hold up the exit.

// Output:
// timed out
// 42
