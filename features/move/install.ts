// `move`: buffers that are given away. api.ts marks one, and moves.ts takes it to its reader.

import { codecHooks } from "../../runtime/codec/hooks";
import { addHooks } from "../../runtime/hooks";
import { Kind } from "../../runtime/memory/map";
import { onDestroy } from "../../runtime/memory/refs";
import { onRecord } from "../../runtime/thread/pump";
import { isFetching, onAsked, onFreed, receive, takeMoved, tidy } from "./moves";

export function installMove(): void {
  addHooks(codecHooks, { takeMoved, isFetching, receivedMoved: receive, receivedAll: tidy });
  onRecord(Kind.Moved, onAsked);
  onDestroy(Kind.Moved, onFreed);
}
