// The uses of a channel and of a group that are checked as reads and writes, as Go's detector checks them.
// Each is noted before the operation itself, and so before any edge that the operation makes.

import { isClosed, lockChannel, unlockChannel } from "../../runtime/wait/channel-rules";
import { countOf } from "../../runtime/wait/group";
import { checkUse, type Target } from "./accesses";
import { swapWord } from "./shadow";

/** Parts of a record's shadow. Its clocks have the numbers from 0 up. */
const enum Part {
  Uses = -1,
  HasWaiter = -2,
}

const CHANNEL: Target = {
  name: "a channel",
  read: "send",
  write: "close",
  remedy:
    "Close it only after every sender has finished: await them, or a WaitGroup that counts them.",
};

const GROUP: Target = {
  name: "a group",
  read: "add",
  write: "wait",
  remedy:
    "Call add() before you start the goroutine and not inside it, and use a group again only after " +
    "its wait() has returned.",
};

export function checkSend(channel: number): void {
  checkUse(channel, Part.Uses, CHANNEL, false, checkSend);
}

/** A second close throws, and is no use of the channel. */
export function checkClose(channel: number): void {
  lockChannel(channel);
  const isOpen = !isClosed(channel);
  unlockChannel(channel);
  if (isOpen) checkUse(channel, Part.Uses, CHANNEL, true, checkClose);
}

/** Only an add that raises the count from 0 has to be ordered with a wait. */
export function checkAdd(group: number): void {
  if (countOf(group) > 0) return;
  swapWord(group, Part.HasWaiter, 0);
  checkUse(group, Part.Uses, GROUP, false, checkAdd);
}

/** Only the first wait that has to wait counts, or waiters would race with each other. */
export function checkWait(group: number): void {
  if (countOf(group) > 0 && swapWord(group, Part.HasWaiter, 1) === 0)
    checkUse(group, Part.Uses, GROUP, true, checkWait);
}
